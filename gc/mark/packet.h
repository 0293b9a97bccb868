/* Packets: the storage of marker stacks, and the unit in which grey cells move
   between threads. */
#ifndef ECRU_GC_MARK_PACKET_H
#define ECRU_GC_MARK_PACKET_H

#include "gc/base/conservative.h"
#include "gc/os/cpu.h"
#include "gc/os/rcu.h"
#include "gc/os/sync.h"

#define PACKET_ENTRIES 512

/* An entry for a typed cell has its tread in the bits of `end` from here up. */
#define ENTRY_TREAD_SHIFT 48

static inline unsigned entry_tread(struct range entry) {
  return (unsigned)(entry.end >> ENTRY_TREAD_SHIFT);
}

static inline uintptr_t entry_end(struct range entry) {
  return entry.end & (((uintptr_t)1 << ENTRY_TREAD_SHIFT) - 1);
}

/* A double-ended queue of words yet to be scanned: whole cells, or the rest of
   a big one. One thread at a time owns it. */
struct packet {
  struct rcu_node node; /* in a front */
  struct packet *next;  /* in the pool */
  uint32_t oldest;      /* both count up for ever */
  uint32_t end;
  struct range entries[PACKET_ENTRIES];
};

static inline void packet_clear(struct packet *packet) {
  packet->oldest = packet->end = 0;
}

static inline uint32_t packet_count(const struct packet *packet) {
  return packet->end - packet->oldest;
}

static inline void packet_push(struct packet *packet, struct range entry) {
  packet->entries[packet->end++ % PACKET_ENTRIES] = entry;
}

/* Field by field: one wide load would wait for the two stores of a push. */
static inline struct range packet_pop_newest(struct packet *packet) {
  const struct range *entry = &packet->entries[--packet->end % PACKET_ENTRIES];
  return (struct range){opaque(entry->start), entry->end};
}

static inline struct range packet_pop_oldest(struct packet *packet) {
  return packet->entries[packet->oldest++ % PACKET_ENTRIES];
}

/* Swaps the newest entry with that at `place`, if the packet still has one. */
static inline void packet_sink_newest(struct packet *packet, uint32_t place) {
  if (place - packet->oldest >= packet_count(packet)) return;
  struct range *newest = &packet->entries[(packet->end - 1) % PACKET_ENTRIES];
  struct range *other = &packet->entries[place % PACKET_ENTRIES];
  struct range entry = *newest;
  *newest = *other;
  *other = entry;
}

/* Packets come from mmap, because the signal handler needs them too. */
struct packet_pool {
  struct lock lock; /* guards the rest */
  struct packet_chunk *chunks;
  struct packet *spare;
  size_t chunk_count;
  size_t in_use;
  size_t peak;  /* of that, since the last trim */
  size_t limit; /* on in_use; tests lower it */
  bool refused; /* mmap has failed since the last trim */
};

void packet_pool_init(struct packet_pool *pool);
void packet_pool_destroy(struct packet_pool *pool);

/* An empty packet, or NULL. */
struct packet *packet_new(struct packet_pool *pool);
void packet_free(struct packet_pool *pool, struct packet *packet);

/* Unmaps all but one chunk if the last marking used little of the pool and no
   packet is in use, so that one unusual marking does not cost memory for
   ever. */
void packet_pool_trim(struct packet_pool *pool);

size_t packet_pool_bytes(struct packet_pool *pool);

#endif
