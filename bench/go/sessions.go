package main

import "unsafe"

const (
	attributes     = 3
	attributeBytes = uint64(unsafe.Sizeof(attribute{}))
	sessionBytes   = uint64(unsafe.Sizeof(session{}))
)

type attribute struct {
	next      *attribute
	value     blob
	size, key uint64
}

type session struct {
	name       blob
	attributes *attribute
	id, slot   uint64
}

type service struct {
	table                                    []*session
	nextID                                   uint64
	random                                   sequence
	liveBytes, peakLiveBytes, allocatedBytes uint64
}

func partKey(id, part uint64) uint64 { return scramble(id*(attributes+1) + part) }

func partSize(key uint64) uint64 { return 32 + 8*(key%9) }

func (s *service) newSession(slot uint64) *session {
	made := &session{id: s.nextID, slot: slot}
	s.nextID++
	nameKey := partKey(made.id, 0)
	made.name = newBlob(partSize(nameKey), nameKey)
	bytes := sessionBytes + partSize(nameKey)
	for part := uint64(attributes); part > 0; part-- {
		key := partKey(made.id, part)
		size := partSize(key)
		made.attributes = &attribute{made.attributes, newBlob(size, key), size, key}
		bytes += attributeBytes + size
	}

	s.allocatedBytes += bytes
	s.liveBytes += bytes
	if s.liveBytes > s.peakLiveBytes {
		s.peakLiveBytes = s.liveBytes
	}
	return made
}

// check returns the bytes that the session holds.
func (s *session) check(slot uint64) uint64 {
	if s.slot != slot {
		fail("a live session was overwritten")
	}
	nameKey := partKey(s.id, 0)
	s.name.check(partSize(nameKey), nameKey)
	bytes := sessionBytes + partSize(nameKey)
	next := s.attributes
	for part := uint64(1); part <= attributes; part++ {
		if next == nil || next.key != partKey(s.id, part) {
			fail("a live attribute was overwritten")
		}
		next.value.check(next.size, next.key)
		bytes += attributeBytes + next.size
		next = next.next
	}
	return bytes
}

func (s *service) fill(slots uint64) {
	s.table = make([]*session, slots)
	s.liveBytes, s.allocatedBytes = slots*wordBytes, slots*wordBytes
	for slot := range s.table {
		s.table[slot] = s.newSession(uint64(slot))
	}
}

func (s *service) serve() {
	slot := s.random.below(uint64(len(s.table)))
	oldBytes := s.table[slot].check(slot)
	s.table[slot] = s.newSession(slot)
	s.liveBytes -= oldBytes
}

func (s *service) check() {
	bytes := uint64(0)
	for slot, held := range s.table {
		bytes += wordBytes + held.check(uint64(slot))
	}
	if bytes != s.liveBytes {
		fail("a live session was swapped")
	}
}

func sessions() uint64 {
	scale, rate := option("scale", 1), option("rate", 200000)
	requests := scale * option("requests", 1000000)
	var s service
	s.fill(scale * option("entries", 500000))
	if rate > 0 {
		openLoop(rate, requests, s.serve)
	} else {
		for ; requests > 0; requests-- {
			s.serve()
		}
	}
	s.check()
	report("allocated_bytes", s.allocatedBytes)
	return s.peakLiveBytes
}
