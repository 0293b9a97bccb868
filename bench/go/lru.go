package main

import "unsafe"

const (
	valueMin        = 32
	valueMax        = 512
	itemsPerHotKey  = 4
	coldKeysPerItem = 16
	hotPercent      = 35
	itemBytes       = uint64(unsafe.Sizeof(item{}))
)

type item struct {
	chain, older, newer *item
	value               blob
	key                 uint64
}

type cache struct {
	ends   item
	chains []*item // as many as the cache holds items
	count  uint64
}

func valueSize(key uint64) uint64 { return valueMin + 8*(key%((valueMax-valueMin)/8+1)) }

func (c *cache) capacity() uint64 { return uint64(len(c.chains)) }

func (c *cache) findSlot(key uint64) **item {
	slot := &c.chains[key%c.capacity()]
	for *slot != nil && (*slot).key != key {
		slot = &(*slot).chain
	}
	return slot
}

func (i *item) leaveRing() { i.older.newer, i.newer.older = i.newer, i.older }

func (c *cache) makeNewest(i *item) {
	i.older, i.newer = c.ends.older, &c.ends
	i.older.newer, c.ends.older = i, i
}

func (c *cache) evictOldest(s *shard) {
	oldest := c.ends.newer
	slot := c.findSlot(oldest.key)
	if *slot != oldest {
		fail("a live item was overwritten")
	}
	*slot = oldest.chain
	oldest.leaveRing()
	c.count--
	oldest.chain, oldest.newer = nil, nil
	s.addToChecksum(oldest.key)
	s.countDropped(itemBytes + valueSize(oldest.key))
}

func (c *cache) insert(s *shard, key uint64) {
	chain := &c.chains[key%c.capacity()]
	made := &item{chain: *chain, value: newBlob(valueSize(key), key), key: key}
	s.countNew(itemBytes + valueSize(key))
	*chain = made
	c.makeNewest(made)
	c.count++
}

func (c *cache) lookUp(s *shard) {
	keys := c.capacity() * coldKeysPerItem
	if s.random.below(100) < hotPercent {
		keys = c.capacity()/itemsPerHotKey + 1
	}
	key := scramble(s.random.below(keys))
	if found := *c.findSlot(key); found != nil {
		found.value.check(valueSize(key), key)
		found.leaveRing()
		c.makeNewest(found)
		return
	}
	if c.count == c.capacity() {
		c.evictOldest(s)
	}
	c.insert(s, key)
}

func lru() uint64 {
	const stepLookups = 64
	threads := option("threads", 2)
	capacity := option("items", 200000) / threads
	lookups := option("lookups", 10000000) / threads
	build := func(s *shard) *cache {
		c := &cache{chains: make([]*item, capacity)}
		c.ends.older, c.ends.newer = &c.ends, &c.ends
		// As in C, where the cache is an item and three words.
		s.countNew(itemBytes + (3+capacity)*wordBytes)
		for c.count < capacity {
			c.lookUp(s)
		}
		return c
	}
	return runShards(threads, build, func(s *shard, c *cache) {
		s.serve(lookups, stepLookups, func() { c.lookUp(s) })
	})
}
