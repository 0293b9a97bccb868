package main

import (
	"math/bits"
	"sync"
	"time"
)

// A histogram has this many buckets to a doubling, as in ../harness.
const (
	shareBits = 6
	shares    = 1 << shareBits
)

type histogram struct {
	total, max uint64
	buckets    [64 * shares]uint64
}

func bucketBound(bucket int) uint64 {
	shift := 0
	if bucket >= shares {
		shift = bucket/shares - 1
	}
	return uint64(bucket-shift*shares+1)<<shift - 1
}

func (h *histogram) add(ns, weight uint64) {
	shift := bits.Len64(ns|shares) - 1 - shareBits
	h.buckets[shift*shares+int(ns>>shift)] += weight
	h.total += weight
	if ns > h.max {
		h.max = ns
	}
}

func (h *histogram) merge(from *histogram) {
	for i := range from.buckets {
		h.buckets[i] += from.buckets[i]
	}
	h.total += from.total
	if from.max > h.max {
		h.max = from.max
	}
}

func (h *histogram) percentile(percent float64) uint64 {
	seen := uint64(0)
	for i := 0; bucketBound(i) < h.max; i++ {
		seen += h.buckets[i]
		if float64(seen) >= float64(h.total)*percent/100 {
			return bucketBound(i)
		}
	}
	return h.max
}

func (h *histogram) reportLatency() {
	for name, percent := range map[string]float64{
		"p50": 50, "p75": 75, "p90": 90, "p97": 97, "p99": 99,
		"p997": 99.7, "p999": 99.9, "p9997": 99.97, "p9999": 99.99,
	} {
		report("latency_"+name+"_ns", h.percentile(percent))
	}
	report("latency_max_ns", h.max)
}

// openLoop serves count requests as they fall due: see ../harness/load.h.
func openLoop(rate, count uint64, serve func()) {
	// Go's timers can be a millisecond late, so more is spun than in C.
	const spin = uint64(2 * time.Millisecond)
	latencies := new(histogram)
	first := now()
	for done := uint64(0); done < count; done++ {
		due := first + done*uint64(time.Second)/rate
		for at := now(); at < due; at = now() {
			if due-at > spin {
				time.Sleep(time.Duration(due - at - spin))
			}
		}
		serve()
		latencies.add(now()-due, 1)
	}
	report("requests", count)
	latencies.reportLatency()
}

// steps times a goroutine that runs flat out: see ../harness/steps.h.
type steps struct {
	began           uint64
	byTime, byCount histogram
}

var (
	allSteps     steps
	allStepsLock sync.Mutex
)

func startSteps() *steps { return &steps{began: now()} }

func (s *steps) next() {
	ns := now() - s.began
	s.byTime.add(ns, ns)
	s.byCount.add(ns, 1)
	s.began += ns
}

func (s *steps) finish() {
	allStepsLock.Lock()
	defer allStepsLock.Unlock()
	allSteps.byTime.merge(&s.byTime)
	allSteps.byCount.merge(&s.byCount)
}

func reportSteps() {
	if allSteps.byCount.total > 0 {
		report("steps", allSteps.byCount.total)
		report("step_p999_ns", allSteps.byCount.percentile(99.9))
		allSteps.byTime.reportLatency()
	}
}
