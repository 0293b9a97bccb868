package main

import (
	"math/bits"
	"unsafe"
)

const recordBytes = uint64(unsafe.Sizeof(record{}))

type record struct {
	body blob
	key  uint64
}

func bodySize(key uint64) uint64 {
	const smallest, doublings = 16, 16
	floor := uint64(smallest) << bits.TrailingZeros64(key|1<<(doublings-1))
	return floor + (key>>32)&(floor-8)
}

// check returns the bytes that the record holds.
func (r *record) check() uint64 {
	r.body.check(bodySize(r.key), r.key)
	return recordBytes + bodySize(r.key)
}

func mixed() uint64 {
	const stepRecords = 32
	slots, records := option("slots", 200000), option("records", 2000000)
	var liveBytes, peakLiveBytes uint64
	var keys sequence
	newRecord := func() *record {
		key := keys.next()
		liveBytes += recordBytes + bodySize(key)
		if liveBytes > peakLiveBytes {
			peakLiveBytes = liveBytes
		}
		return &record{newBlob(bodySize(key), key), key}
	}
	table := make([]*record, slots)
	for i := range table {
		table[i] = newRecord()
	}

	random := sequence(1 << 48)
	steps := startSteps()
	for i := uint64(0); i < records; i++ {
		slot := random.below(slots)
		liveBytes -= table[slot].check()
		table[slot] = newRecord()
		if (i+1)%stepRecords == 0 {
			steps.next()
		}
	}
	steps.finish()

	for _, held := range table {
		liveBytes -= held.check()
	}
	if liveBytes != 0 {
		fail("a live record was swapped")
	}
	return peakLiveBytes + slots*wordBytes
}
