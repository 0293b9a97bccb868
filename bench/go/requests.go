package main

import "unsafe"

const (
	formFields        = 8
	formLevels        = 3
	groupFields       = 3
	profileFields     = 2
	textMin           = 8
	textMax           = 63
	textOffsets       = 64
	accountsPerChain  = 2
	requestsPerUpdate = 10
)

type field struct {
	sibling, group *field
	text           *byte
	length, owner  uint32
}

type account struct {
	chain   *account
	profile *field
	id      uint64
}

type accountTable []*account

var input [textOffsets + textMax]byte

func newFields(s *shard, owner uint32, count, levels int) (list *field) {
	for ; count > 0; count-- {
		choice := s.random.next()
		made := &field{owner: owner, length: textMin + uint32(choice)%(textMax-textMin+1)}
		// In this form the compiler does not clear the text before the copy.
		source := input[owner%textOffsets:][:made.length]
		text := make([]byte, len(source))
		copy(text, source)
		made.text = &text[0]
		if levels > 1 && choice>>63 != 0 {
			made.group = newFields(s, owner, groupFields, levels-1)
		}
		made.sibling = list
		list = made
	}
	return list
}

// check returns the bytes that the fields hold.
func (f *field) check(owner uint32) (bytes uint64) {
	for ; f != nil; f = f.sibling {
		last := *(*byte)(unsafe.Add(unsafe.Pointer(f.text), f.length-1))
		if f.owner != owner || uint32(last) != owner%textOffsets+f.length {
			fail("a live field was overwritten")
		}
		bytes += uint64(unsafe.Sizeof(*f)) + uint64(f.length)
		if f.group != nil {
			bytes += f.group.check(owner)
		}
	}
	return bytes
}

func (a *account) giveProfile(s *shard) {
	a.profile = newFields(s, uint32(a.id), profileFields, 1)
	s.countNew(a.profile.check(uint32(a.id)))
}

func (t accountTable) chainOf(id uint64) **account { return &t[scramble(id)%uint64(len(t))] }

func newAccountTable(s *shard, accounts uint64) accountTable {
	t := make(accountTable, accounts/accountsPerChain+1)
	s.countNew(uint64(len(t)) * wordBytes)
	for id := uint64(0); id < accounts; id++ {
		made := &account{id: id}
		s.countNew(uint64(unsafe.Sizeof(*made)))
		made.giveProfile(s)
		chain := t.chainOf(id)
		made.chain = *chain
		*chain = made
	}
	return t
}

func (t accountTable) find(id uint64) *account {
	for at := *t.chainOf(id); at != nil; at = at.chain {
		if at.id == id {
			return at
		}
	}
	fail("a live account was overwritten")
	return nil
}

func (t accountTable) serve(s *shard, accounts uint64) {
	id := uint32(s.random.below(accounts))
	found := t.find(uint64(id))
	formBytes := newFields(s, id, formFields, formLevels).check(id)
	profileBytes := found.profile.check(id)
	s.countNew(formBytes)
	s.addToChecksum(formBytes<<32 | profileBytes)
	s.countDropped(formBytes)

	if s.random.below(requestsPerUpdate) == 0 {
		s.countDropped(profileBytes)
		found.giveProfile(s)
	}
}

func serveRequests() uint64 {
	const stepRequests = 8
	threads := option("threads", 2)
	accounts := option("entries", 1000000) / threads
	requests := option("requests", 1500000) / threads
	for i := range input {
		input[i] = byte(i + 1)
	}
	build := func(s *shard) accountTable { return newAccountTable(s, accounts) }
	return runShards(threads, build, func(s *shard, t accountTable) {
		s.serve(requests, stepRequests, func() { t.serve(s, accounts) })
	})
}
