package main

// A shard is one goroutine's part of a service: see ../workloads/shard.h.
type shard struct {
	data                                     any
	loop                                     *requestLoop
	number                                   uint64
	random                                   sequence
	checksum                                 uint64
	liveBytes, peakLiveBytes, allocatedBytes uint64
	_                                        [128]byte // keeps shards off each other's cache lines
}

func (s *shard) countNew(bytes uint64) {
	s.allocatedBytes += bytes
	s.liveBytes += bytes
	if s.liveBytes > s.peakLiveBytes {
		s.peakLiveBytes = s.liveBytes
	}
}

func (s *shard) countDropped(bytes uint64) { s.liveBytes -= bytes }

func (s *shard) addToChecksum(value uint64) { s.checksum = scramble(s.checksum ^ value) }

// runShards builds every shard's long-lived data, and then serves from it. It
// returns the live bytes.
func runShards[Data any](count uint64, build func(*shard) Data, serve func(*shard, Data)) uint64 {
	shards := make([]shard, count)
	runThreads(count, func(thread uint64) {
		shards[thread].random = sequence(thread << 48)
		shards[thread].data = build(&shards[thread])
	})
	builtCPU := cpuTime()
	loop := openRequestLoop(count)
	runThreads(count, func(thread uint64) {
		shards[thread].loop, shards[thread].number = loop, thread
		serve(&shards[thread], shards[thread].data.(Data))
	})
	report("steady_cpu_ns", cpuTime()-builtCPU)
	loop.report()

	var liveBytes, allocatedBytes, checksum uint64
	for i := range shards {
		liveBytes += shards[i].peakLiveBytes
		allocatedBytes += shards[i].allocatedBytes
		checksum += shards[i].checksum
	}
	report("allocated_bytes", allocatedBytes)
	if loop.dropped == 0 {
		report("checksum", uint64(uint32(checksum)))
	}
	return liveBytes
}

// serve does the shard's count requests. Flat out, it times steps of stepSize.
func (s *shard) serve(count, stepSize uint64, request func()) {
	s.loop.serve(s.number, count, stepSize, request)
}
