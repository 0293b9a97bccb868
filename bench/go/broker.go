package main

import "unsafe"

const (
	subscriberCount      = 256
	copiesMax            = 3
	headerBytes          = 32
	bodyMin              = 64
	bodyMax              = 512
	acknowledgedTogether = 16
	deliveryBytes        = uint64(unsafe.Sizeof(delivery{}))
)

type publication struct {
	header, body        blob
	key, unacknowledged uint64
}

type delivery struct {
	next    *delivery
	message *publication
}

type subscriber struct {
	oldest, newest *delivery
	waiting, lag   uint64
}

type subscribers [subscriberCount]subscriber

func payloadSize(key uint64) uint64 { return bodyMin + 8*(key%((bodyMax-bodyMin)/8+1)) }

func (p *publication) bytes() uint64 {
	return uint64(unsafe.Sizeof(*p)) + headerBytes + payloadSize(p.key)
}

func (to *subscriber) acknowledgeOldest(s *shard) {
	done := to.oldest
	message := done.message
	to.oldest = done.next
	if to.waiting--; to.waiting == 0 {
		to.newest = nil
	}
	done.next = nil
	s.countDropped(deliveryBytes)

	message.header.check(headerBytes, ^message.key)
	s.addToChecksum(message.key)
	if message.unacknowledged--; message.unacknowledged == 0 {
		message.body.check(payloadSize(message.key), message.key)
		s.countDropped(message.bytes())
	}
}

func (to *subscriber) deliver(s *shard, message *publication) {
	made := &delivery{message: message}
	s.countNew(deliveryBytes)
	if to.newest != nil {
		to.newest.next = made
	} else {
		to.oldest = made
	}
	to.newest = made

	if to.waiting++; to.waiting >= to.lag+acknowledgedTogether {
		for to.waiting > to.lag {
			to.acknowledgeOldest(s)
		}
	}
}

func (all *subscribers) publish(s *shard) {
	key := s.random.next()
	copies := 1 + s.random.below(copiesMax)
	message := &publication{newBlob(headerBytes, ^key), newBlob(payloadSize(key), key), key, copies}
	s.countNew(message.bytes())
	for ; copies > 0; copies-- {
		all[s.random.below(subscriberCount)].deliver(s, message)
	}
}

func broker() uint64 {
	const stepMessages = 64
	threads := option("threads", 2)
	backlog := option("backlog", 256<<10) / threads
	messages := option("messages", 8000000) / threads
	build := func(s *shard) *subscribers {
		all := new(subscribers)
		s.countNew(uint64(unsafe.Sizeof(*all)))
		for i := range all {
			all[i].lag = 2 * uint64(i) * backlog / subscriberCount / subscriberCount
		}
		for i := uint64(0); i < backlog; i++ {
			all.publish(s)
		}
		return all
	}
	return runShards(threads, build, func(s *shard, all *subscribers) {
		s.serve(messages, stepMessages, func() { all.publish(s) })
	})
}
