package main

import (
	"sync"
	"time"
)

// A requestLoop is shared by the goroutines of a service. It runs flat out or
// on a schedule: see ../workloads/serving.h. It has no overload.
type requestLoop struct {
	threads, rate, patience, start uint64

	lock                 sync.Mutex // guards the rest
	served, dropped, end uint64
	latencies            *histogram
}

// openRequestLoop starts the clock that all the goroutines share.
func openRequestLoop(threads uint64) *requestLoop {
	// Time for every goroutine to get ready before the first request is due.
	const lead = uint64(10 * time.Millisecond)
	loop := &requestLoop{
		threads:  threads,
		rate:     option("rate", 0),
		patience: option("patience_ms", 0) * uint64(time.Millisecond),
		start:    now(),
	}
	if loop.rate > 0 {
		loop.start += lead
		loop.latencies = new(histogram)
	}
	return loop
}

// serve does one goroutine's count requests, rounded up to whole steps.
func (loop *requestLoop) serve(thread, count, stepSize uint64, request func()) {
	count = (count + stepSize - 1) / stepSize * stepSize
	served := count
	var latencies *histogram
	if loop.rate == 0 {
		inSteps(count, stepSize, request)
	} else {
		served, latencies = loop.onSchedule(thread, count, request)
	}

	loop.lock.Lock()
	defer loop.lock.Unlock()
	loop.end = now()
	loop.served += served
	loop.dropped += count - served
	if latencies != nil {
		loop.latencies.merge(latencies)
	}
}

// inSteps does count operations, and times them in steps of stepSize.
func inSteps(count, stepSize uint64, operation func()) {
	steps := startSteps()
	for done := uint64(0); done < count; done += stepSize {
		for i := uint64(0); i < stepSize; i++ {
			operation()
		}
		steps.next()
	}
	steps.finish()
}

// onSchedule sleeps until each request is due: see ../harness/arrivals.h.
func (loop *requestLoop) onSchedule(thread, count uint64, request func()) (served uint64, latencies *histogram) {
	latencies = new(histogram)
	first := loop.start + thread*uint64(time.Second)/loop.rate
	interval := float64(loop.threads) * float64(time.Second) / float64(loop.rate)
	dueTime := func(number uint64) uint64 { return first + uint64(float64(number)*interval) }
	dropTime := dueTime(count) + loop.patience

	at := now()
	for ; served < count && (loop.patience == 0 || at < dropTime); served++ {
		due := dueTime(served)
		if at < due {
			time.Sleep(time.Duration(due - at))
		}
		request()
		at = now()
		latencies.add(at-due, 1)
	}
	for dropped := served; dropped < count; dropped++ {
		latencies.add(at-dueTime(dropped), 1)
	}
	return served, latencies
}

// report must be called when every goroutine has finished.
func (loop *requestLoop) report() {
	report("served", loop.served)
	report("per_second", uint64(float64(loop.served)/time.Duration(loop.end-loop.start).Seconds()))
	if loop.rate > 0 {
		report("dropped", loop.dropped)
		loop.latencies.reportLatency()
	}
}
