package main

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// The threads are goroutines, as they would be in a Go service.
func crowd() uint64 {
	const stepRequests = 16
	threads, idle := option("threads", 8), option("idle", 0)
	entries, requests := option("entries", 160000), option("requests", 2000000)
	var liveBytes atomic.Uint64
	var asleep, gone sync.WaitGroup
	over := make(chan struct{})

	asleep.Add(int(idle))
	gone.Add(int(idle))
	for i := uint64(0); i < idle; i++ {
		go func() {
			defer gone.Done()
			var s service
			s.fill(1)
			asleep.Done()
			<-over
			s.check()
			liveBytes.Add(s.peakLiveBytes)
		}()
	}
	asleep.Wait()

	tables := make([][]*session, threads)
	runThreads(threads, func(thread uint64) {
		s := service{nextID: thread << 40, random: sequence(thread << 48)}
		s.fill(entries / threads)
		tables[thread] = s.table
		steps := startSteps()
		for done := uint64(0); done < requests/threads; done += stepRequests {
			for i := 0; i < stepRequests; i++ {
				s.serve()
			}
			steps.next()
		}
		steps.finish()
		s.check()
		liveBytes.Add(s.peakLiveBytes)
	})
	runtime.KeepAlive(tables)

	close(over)
	gone.Wait()
	return liveBytes.Load()
}
