package main

import "unsafe"

const wordBytes = 8

// A blob holds no pointers, and every word of it follows from a key. It is one
// pointer, not a slice, so that its owner is no larger than in C.
type blob struct{ first *uint64 }

func newBlob(size, key uint64) blob {
	words := make([]uint64, size/wordBytes)
	for i := range words {
		words[i] = key + uint64(i)
	}
	return blob{&words[0]}
}

func (b blob) check(size, key uint64) {
	damage := uint64(0)
	for i, word := range unsafe.Slice(b.first, size/wordBytes) {
		damage |= word ^ (key + uint64(i))
	}
	if damage != 0 {
		fail("a live object was overwritten")
	}
}

// checkAlone takes the key from the first word, and returns it.
func (b blob) checkAlone(size uint64) uint64 {
	b.check(size, *b.first)
	return *b.first
}

func scramble(key uint64) uint64 {
	const golden = 0x9e3779b97f4a7c15
	key = (key + 1) * golden
	key = (key ^ key>>32) * golden
	return key ^ key>>32
}

// A sequence of keys, which may start at any value.
type sequence uint64

func (s *sequence) next() uint64 {
	*s++
	return scramble(uint64(*s) - 1)
}

func (s *sequence) below(bound uint64) uint64 { return s.next() % bound }
