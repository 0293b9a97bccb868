package main

func ring() uint64 {
	const messageBytes, stepMessages = 1024, 64
	slots, messages := option("slots", 200000), option("messages", 2400000)
	held := make([]blob, slots)
	for i := range held {
		held[i] = newBlob(messageBytes, uint64(i))
	}

	steps := startSteps()
	for oldest := uint64(0); oldest < messages; oldest++ {
		slot := &held[oldest%slots]
		slot.check(messageBytes, oldest)
		*slot = newBlob(messageBytes, oldest+slots)
		if (oldest+1)%stepMessages == 0 {
			steps.next()
		}
	}
	steps.finish()

	for i := messages; i < messages+slots; i++ {
		held[i%slots].check(messageBytes, i)
	}
	return slots * (messageBytes + wordBytes)
}
