package main

import "unsafe"

const (
	batchMessages = 256
	queueBatches  = 64
	bodyBytes     = 96
)

type message struct {
	next           *message
	body           blob
	serial, sender uint64
}

func newBatch(sender, number uint64) (head *message) {
	for i := uint64(batchMessages); i > 0; i-- {
		serial := number*batchMessages + i - 1
		head = &message{head, newBlob(bodyBytes, serial), serial, sender}
	}
	return head
}

func checkBatch(next *message, sender, number uint64) {
	for i := uint64(0); i < batchMessages; i++ {
		if next == nil || next.sender != sender || next.serial != number*batchMessages+i {
			fail("a live message was overwritten")
		}
		next.body.check(bodyBytes, next.serial)
		next = next.next
	}
}

func produce(queue chan<- *message, pair, batches uint64) {
	steps := startSteps()
	for number := uint64(0); number < batches; number++ {
		queue <- newBatch(pair, number)
		steps.next()
	}
	steps.finish()
	close(queue)
}

func consume(queue <-chan *message, pair, batches, history uint64) {
	kept := make([]*message, history)
	steps := startSteps()
	for number := uint64(0); number < batches+history; number++ {
		if number >= history {
			checkBatch(kept[number%history], pair, number-history)
		}
		kept[number%history] = <-queue
		steps.next()
	}
	steps.finish()
}

func producers() uint64 {
	pairs, batches := option("pairs", 2), option("batches", 40000)
	history := option("history", 512)
	runThreads(pairs, func(pair uint64) {
		queue := make(chan *message, queueBatches)
		runThreads(2, func(role uint64) {
			if role == 0 {
				produce(queue, pair, batches)
			} else {
				consume(queue, pair, batches, history)
			}
		})
	})
	held := pairs * (history + queueBatches) * batchMessages
	return held * (uint64(unsafe.Sizeof(message{})) + bodyBytes)
}
