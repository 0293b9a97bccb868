// The workloads of ../workloads, for Go's collector. Each has the options,
// object layouts, random choices, checks and figures of its C original.
package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Each returns its live bytes.
var workloads = map[string]func() uint64{
	"broker":    broker,
	"crowd":     crowd,
	"graph":     mutateGraph,
	"lru":       lru,
	"map":       shareMap,
	"mixed":     mixed,
	"producers": producers,
	"requests":  serveRequests,
	"ring":      ring,
	"search":    search,
	"sessions":  sessions,
	"trees":     trees,
}

var (
	start  = time.Now()
	unread = map[string]string{} // options that no workload has asked for
)

func now() uint64 { return uint64(time.Since(start)) }

func report(name string, value uint64) { fmt.Println(name, value) }

func fail(message string) {
	fmt.Fprintln(os.Stderr, "go workload:", message)
	os.Exit(1)
}

// option returns the number given as NAME=VALUE, which may end in K, M or G.
func option(name string, fallback uint64) uint64 {
	text, given := unread[name]
	if !given {
		return fallback
	}
	delete(unread, name)
	shift := 0
	if end := strings.IndexAny(text, "KMG"); end > 0 && end == len(text)-1 {
		shift = 10 * (1 + strings.IndexByte("KMG", text[end]))
		text = text[:end]
	}
	value, err := strconv.ParseUint(text, 10, 64-shift)
	if err != nil {
		fail(name + " is not a whole number")
	}
	return value << shift
}

// runThreads runs count goroutines, and waits for them all.
func runThreads(count uint64, run func(thread uint64)) {
	var group sync.WaitGroup
	for thread := uint64(0); thread < count; thread++ {
		group.Add(1)
		go func(thread uint64) {
			defer group.Done()
			run(thread)
		}(thread)
	}
	group.Wait()
}

func peakResidentBytes() uint64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes uint64
	if _, err := fmt.Sscan(rest, &kilobytes); err != nil {
		fail("cannot read VmHWM in /proc/self/status")
	}
	return kilobytes << 10
}

func resourceUsage() (usage syscall.Rusage) {
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		fail(err.Error())
	}
	return usage
}

func cpuTime() uint64 {
	usage := resourceUsage()
	return uint64(usage.Utime.Nano() + usage.Stime.Nano())
}

func reportProcess() {
	report("wall_ns", now())
	report("cpu_ns", cpuTime())
	report("peak_rss_bytes", peakResidentBytes())
	report("page_faults", uint64(resourceUsage().Minflt))
	var stats debug.GCStats
	debug.ReadGCStats(&stats)
	report("cycles", uint64(stats.NumGC))
}

func main() {
	if len(os.Args) == 2 && os.Args[1] == "--version" {
		fmt.Println(runtime.Version())
		return
	}
	if len(os.Args) < 2 || workloads[os.Args[1]] == nil {
		fail("usage: WORKLOAD [NAME=VALUE...], as for the C program of that name")
	}
	for _, word := range os.Args[2:] {
		name, value, _ := strings.Cut(word, "=")
		unread[name] = value
	}
	liveBytes := workloads[os.Args[1]]()
	for name := range unread {
		fail(name + " is not an option of this workload")
	}
	reportProcess()
	report("live_bytes", liveBytes)
	reportSteps()
}
