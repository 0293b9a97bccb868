package main

import "unsafe"

const (
	termCount         = 4096
	partDocuments     = 1024
	documentWords     = 32
	queryTerms        = 3
	queryParts        = 4
	weightMax         = 4
	scoreMax          = queryTerms * weightMax
	bestHits          = 10
	queriesPerRebuild = 1000
	occurrenceBytes   = uint64(unsafe.Sizeof(occurrence{}))
)

type posting struct{ document, weight uint16 }

// The postings follow this header in the same object, as they do in C.
type postings struct{ count, term uint32 }

type indexPart [termCount]*postings

type occurrence struct {
	next    *occurrence
	posting posting
}

type draft struct {
	first *occurrence
	count uint64
}

type hit struct {
	next     *hit
	part     *indexPart
	document uint64
}

type hitsByScore [scoreMax + 1]*hit

func randomTerm(s *shard) uint32 {
	choice := s.random.next()
	return uint32((choice % termCount) * (choice >> 32 % termCount) / termCount)
}

func postingsSize(count uint32) uint64 { return 4 * (2 + uint64(count)) }

func newPostings(count, term uint32) *postings {
	made := (*postings)(unsafe.Pointer(&make([]uint32, 2+count)[0]))
	*made = postings{count, term}
	return made
}

func (p *postings) all() []posting {
	return unsafe.Slice((*posting)(unsafe.Pointer(p)), 2+p.count)[2:]
}

func (part *indexPart) postingsOf(term uint32) *postings {
	if part[term].term != term {
		fail("live postings were overwritten")
	}
	return part[term]
}

func draftDocument(s *shard, drafts []draft, document uint16) {
	for word := uint16(0); word < documentWords; word++ {
		d := &drafts[randomTerm(s)]
		if d.first == nil || d.first.posting.document != document {
			d.first = &occurrence{d.first, posting{document, 1 + word%weightMax}}
			d.count++
			s.countNew(occurrenceBytes)
		}
	}
}

func (d *draft) pack(s *shard, term uint32) *postings {
	packed := newPostings(uint32(d.count), term)
	s.countNew(postingsSize(packed.count))
	next, all := d.first, packed.all()
	for i := range all {
		all[i], next = next.posting, next.next
	}
	s.countDropped(d.count * occurrenceBytes)
	return packed
}

func newIndexPart(s *shard) *indexPart {
	const draftsBytes = termCount * uint64(unsafe.Sizeof(draft{}))
	drafts, part := make([]draft, termCount), new(indexPart)
	s.countNew(draftsBytes + termCount*wordBytes)
	for document := uint16(0); document < partDocuments; document++ {
		draftDocument(s, drafts, document)
	}
	for term := range part {
		part[term] = drafts[term].pack(s, uint32(term))
	}
	s.countDropped(draftsBytes)
	return part
}

func (part *indexPart) drop(s *shard) {
	for term := range part {
		s.countDropped(postingsSize(part.postingsOf(uint32(term)).count))
	}
	s.countDropped(termCount * wordBytes)
}

func mergePostings(a, b []posting) *postings {
	merged := newPostings(uint32(len(a)+len(b)), 0)
	to := merged.all()[:0]
	for len(a) > 0 && len(b) > 0 {
		switch x, y := a[0], b[0]; {
		case x.document > y.document:
			to, a = append(to, x), a[1:]
		case x.document < y.document:
			to, b = append(to, y), b[1:]
		default:
			to, a, b = append(to, posting{x.document, x.weight + y.weight}), a[1:], b[1:]
		}
	}
	merged.count = uint32(len(append(append(to, a...), b...)))
	return merged
}

// search returns the bytes that it has allocated.
func (part *indexPart) search(terms *[queryTerms]uint32, byScore *hitsByScore) (bytes uint64) {
	matches := part.postingsOf(terms[0])
	for _, term := range terms[1:] {
		more := part.postingsOf(term)
		bytes += postingsSize(matches.count + more.count)
		matches = mergePostings(matches.all(), more.all())
	}
	for _, match := range matches.all() {
		byScore[match.weight] = &hit{byScore[match.weight], part, uint64(match.document)}
	}
	return bytes + uint64(matches.count)*uint64(unsafe.Sizeof(hit{}))
}

func query(s *shard, index []*indexPart) {
	var terms [queryTerms]uint32
	for i := range terms {
		terms[i] = randomTerm(s)
	}
	var byScore hitsByScore
	bytes := uint64(0)
	for i := 0; i < queryParts; i++ {
		bytes += index[s.random.below(uint64(len(index)))].search(&terms, &byScore)
	}
	s.countNew(bytes)

	wanted := bestHits
	for score := scoreMax; score >= 0; score-- {
		for at := byScore[score]; at != nil && wanted > 0; at = at.next {
			s.addToChecksum(at.document)
			wanted--
		}
	}
	s.countDropped(bytes)
}

func search() uint64 {
	threads := option("threads", 2)
	parts := (option("parts", 256)-1)/threads + 1
	queries := option("queries", 1000000) / threads
	build := func(s *shard) []*indexPart {
		index := make([]*indexPart, parts)
		s.countNew(parts * wordBytes)
		for i := range index {
			index[i] = newIndexPart(s)
		}
		return index
	}
	return runShards(threads, build, func(s *shard, index []*indexPart) {
		done := 0
		s.serve(queries, 1, func() {
			query(s, index)
			if done++; done%queriesPerRebuild == 0 {
				slot := &index[s.random.below(parts)]
				stale := *slot
				*slot = newIndexPart(s)
				stale.drop(s)
			}
		})
	})
}
