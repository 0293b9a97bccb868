/* The remembered set: what a young cycle must look at besides the roots. It is
   mostly the slots of old cells that have been written since the last one. Each
   thread logs into a packet of its own, and hands it in when it is full. */
#ifndef ECRU_GC_MARK_REMEMBERED_H
#define ECRU_GC_MARK_REMEMBERED_H

#include "gc/heap/heap.h"
#include "gc/mark/packet.h"
#include "gc/threads/mutator.h"

/* An entry is a range of slots, or has one of these as its `end`. */
enum {
  REMEMBERED_KEPT = 1, /* `start` points to a cell that must survive */
  REMEMBERED_WEAK      /* `start` is a weak reference to a young cell */
};

/* A pointer to an old cell needs no logging. One in this many such stores is
   logged all the same, so that a slot that is written all the time soon gets
   past the inline barrier. */
#define OLD_STORES_PER_ENTRY 16

struct remembered {
  struct heap *heap;    /* constant */
  struct event *driver; /* constant; signalled when `urgent` is set */

  /* A push releases the packet to the stop that takes the list. */
  _Atomic(struct packet *) full;
  _Atomic unsigned full_count;
  _Atomic unsigned most_full; /* with that many, a young cycle is urgent */

  /* Some store is missing, so the next young cycle must promote every young
     cell. Relaxed: it is set inside the library, and read in a stop. */
  _Atomic bool incomplete;
  /* The program has code whose inline barrier tells of no slot. */
  _Atomic bool slotless;
  /* A young cycle is due, however little has been allocated. */
  _Atomic bool urgent;

  struct packet_pool pool;
};

void remembered_init(struct remembered *remembered, struct heap *heap,
                     struct event *driver);
void remembered_destroy(struct remembered *remembered);

/* Any thread may call these. */

void remembered_hurry(struct remembered *remembered);

static inline void remembered_set_capacity(struct remembered *remembered,
                                           size_t entries) {
  store_relaxed(&remembered->most_full,
                (unsigned)min_u64(entries / PACKET_ENTRIES + 1, 4096));
}

static inline bool remembered_is_urgent(struct remembered *remembered) {
  return load_relaxed(&remembered->urgent);
}

/* These are for a running mutator inside the library. They do nothing while
   the nursery is closed. */

/* Notes stores that cannot be logged. */
void remembered_miss(struct remembered *remembered);

/* The same, for a store by code that was compiled with the header of 0.1. */
void remembered_miss_slot(struct remembered *remembered);

void remembered_log(struct remembered *remembered, struct mutator *self,
                    struct range entry);

/* Has a cell survive the next young cycle, if it is young. Returns whether it
   is. */
bool remembered_keep(struct remembered *remembered, struct mutator *self,
                     uintptr_t address);

/* Logs slots that have just been written, if they lie in an old cell. */
void remembered_log_slots(struct remembered *remembered, struct mutator *self,
                          struct range slots);

/* The same for one slot, if that takes no lock and no call. Returns whether it
   did. */
INLINE bool remembered_try(struct remembered *remembered, struct mutator *self,
                           uintptr_t slot, uintptr_t pointer) {
  struct heap *heap = remembered->heap;
  struct nursery *nursery = &heap->nursery;
  if (!nursery_is_open(nursery)) return true;
  uint8_t *logged = nursery_log_byte(nursery, slot);
  if (colour_load(logged) ||
      !range_contains(arena_bounds(&heap->arena), slot) ||
      (!heap_may_be_young(heap, pointer) &&
       ++self->old_stores % OLD_STORES_PER_ENTRY)) {
    return true;
  }
  struct segment *segment = segment_containing(&heap->table, slot);
  if (!segment) return true;
  size_t index = segment_cell_index(segment, slot);
  if (segment_is_scanned(segment) &&
      colour_load(&segment->colours[index]) != YOUNG) {
    struct packet *log = self->log;
    if (!log || packet_count(log) == PACKET_ENTRIES) {
      self->old_stores = OLD_STORES_PER_ENTRY - 1; /* for the second try */
      return false;
    }
    slot = round_down(slot, GRANULE);
    packet_push(log, (struct range){slot, slot + GRANULE});
  }
  colour_store(logged, LOGGED);
  return true;
}

/* Hands in the log of a thread that is held, or is detaching. */
void remembered_flush(struct remembered *remembered, struct mutator *mutator);

/* These are the driver's. */

/* Lowers `urgent`. Whatever raised it must be looked at afterwards. */
static inline void remembered_take_urgency(struct remembered *remembered) {
  (void)atomic_exchange(&remembered->urgent, false);
}

static inline bool remembered_is_slotless(struct remembered *remembered) {
  return atomic_load(&remembered->slotless);
}

/* In a stop. Empties the set into a list of packets, for one of the two
   functions after it. Returns whether it was complete. */
bool remembered_take(struct remembered *remembered, struct mutator *held,
                     struct packet **packets);
void remembered_free(struct remembered *remembered, struct packet *packets);
void remembered_put_back(struct remembered *remembered, struct packet *packets);

/* The entries in such a list. */
size_t remembered_count(const struct packet *packets);

/* In the child of a fork, whose threads' logs have been dropped. */
void remembered_after_fork(struct remembered *remembered);

#endif
