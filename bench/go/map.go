package main

import "sync/atomic"

const (
	bucketKeys = 4
	valueBytes = 64
)

type bucket struct {
	keys   [bucketKeys]uint64
	values [bucketKeys]blob
}

type sharedMap []atomic.Pointer[bucket]

func (b *bucket) position(key uint64) int {
	for i := range b.keys {
		if b.keys[i] == key {
			return i
		}
	}
	fail("a live bucket was overwritten")
	return 0
}

func (m sharedMap) read(key uint64) {
	found := m[key%uint64(len(m))].Load()
	if found.values[found.position(key)].checkAlone(valueBytes)>>32 != key {
		fail("a live value was swapped")
	}
}

func (m sharedMap) write(key uint64, version uint32) {
	value := newBlob(valueBytes, key<<32|uint64(version))
	changed := new(bucket)
	slot := &m[key%uint64(len(m))]
	for {
		old := slot.Load()
		*changed = *old
		changed.values[old.position(key)] = value
		if slot.CompareAndSwap(old, changed) {
			return
		}
	}
}

func newSharedMap(buckets uint64) sharedMap {
	m := make(sharedMap, buckets)
	for index := range m {
		made := new(bucket)
		for i := range made.keys {
			made.keys[i] = uint64(i)*buckets + uint64(index)
			made.values[i] = newBlob(valueBytes, made.keys[i]<<32)
		}
		m[index].Store(made)
	}
	return m
}

func shareMap() uint64 {
	const stepReads, stepWrites = 90, 10
	threads, buckets := option("threads", 2), option("buckets", 65536)
	operations := option("operations", 10000000)
	keys := buckets * bucketKeys
	m := newSharedMap(buckets)

	runThreads(threads, func(thread uint64) {
		random := sequence(thread << 48)
		steps := startSteps()
		for done := uint64(0); done < operations/threads; done += stepReads + stepWrites {
			for i := 0; i < stepReads; i++ {
				m.read(random.below(keys))
			}
			for i := 0; i < stepWrites; i++ {
				m.write(random.below(keys), uint32(done))
			}
			steps.next()
		}
		steps.finish()
	})

	for key := uint64(0); key < keys; key++ {
		m.read(key)
	}
	return buckets*wordBytes + keys*(2*wordBytes+valueBytes)
}
