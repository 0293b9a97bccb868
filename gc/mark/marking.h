/* What the threads that mark share: a front for each core, which is a queue of
   packets of grey cells, and the count that tells when nothing is grey.

   Grey is not a value of the colour byte. A grey cell is a black cell that is
   on a marker stack, or in a segment of the grey arc. */
#ifndef ECRU_GC_MARK_MARKING_H
#define ECRU_GC_MARK_MARKING_H

#include "gc/mark/closure.h"
#include "gc/mark/deferred.h"
#include "gc/mark/packet.h"
#include "gc/mark/remembered.h"
#include "gc/threads/mutator.h"

struct front {
  /* Pushed by any thread on this core, popped by markers under `lock`. */
  struct rcu_queue published;
  struct lock lock;
  _Atomic unsigned packets; /* never less than the queue holds */
} CACHE_ALIGNED;

/* What the barrier's stub needs to pass a young pointer without entering the
   library. A thread may be stopped anywhere in it, so the log map's mask and
   the young tag are one word, `key`: mask * 256 + tag, or 0. */
struct young_filter {
  uintptr_t key;
  uintptr_t base;
  const uint8_t *map;
};

/* The variables that the inline barriers read. */
struct inline_barrier {
  struct ecru_abi_filter *filter;
  struct young_filter *young;
  int *flag; /* that of 0.1: up whenever any store must be told of */
};

struct marking {
  /* Constant once threads mark. */
  struct heap *heap;
  struct inline_barrier inline_barrier;
  const uint8_t *resting_map; /* the filter's, before and after this heap */
  struct verifier *verifier;  /* or NULL */
  struct front *fronts;
  unsigned front_count;
  closure_fn *closure;

  /* Settings; relaxed. */
  _Atomic size_t quantum;
  _Atomic bool breadth_first;

  /* The collector threads that drain the fronts. With none, mutators must. */
  _Atomic unsigned workers;

  /* Whether stored pointers are shaded. */
  _Atomic bool shading;

  /* Whether cells may be scanned. Not before every thread has answered the
     first round: until then one may be storing with the barrier off. */
  _Atomic bool open;

  /* Relaxed; handshakes order them. The number of this marking, from 1, which
     stamps precise frames; and whether a thread's frames could not be scanned
     because the marking was not open yet, so that another round is needed. */
  _Atomic uint64_t number;
  _Atomic bool frames_due;

  /* Relaxed, likewise: this marking has met stores without a barrier. */
  _Atomic bool plain_stores;

  /* One for each packet that is published or that a marker has taken, and for
     each grey segment. Zero means that only mutators' own marker stacks can
     hold grey cells. Sequentially consistent, like the two below. */
  _Atomic uint64_t unfinished CACHE_ALIGNED;
  _Atomic unsigned published;     /* packets in all fronts */
  _Atomic unsigned grey_segments; /* not yet claimed by a marker */

  struct event work;     /* wakes an idle marker when there is work */
  struct event progress; /* wakes the driver: new work, or none left */

  /* Relaxed totals. A marker adds to them before it lowers `unfinished`, so
     they are complete once that is seen zero. */
  _Atomic uint64_t marked_bytes;
  _Atomic uint64_t scanned_bytes;
  _Atomic uint64_t rescanned_segments;

  struct packet_pool pool CACHE_ALIGNED;
  struct remembered remembered;
  struct deferred deferred;
};

/* `marking` is zeroed. `verifier` may be NULL. */
bool marking_init(struct marking *marking, struct heap *heap, unsigned fronts,
                  struct inline_barrier inline_barrier,
                  struct verifier *verifier);
void marking_destroy(struct marking *marking);

void marking_configure(struct marking *marking, size_t quantum,
                       bool breadth_first);

static inline size_t marking_quantum(struct marking *marking) {
  return load_relaxed(&marking->quantum);
}

static inline unsigned marking_workers(struct marking *marking) {
  return atomic_load(&marking->workers);
}

static inline void marking_set_workers(struct marking *marking,
                                       unsigned workers) {
  atomic_store(&marking->workers, workers);
}

/* These two are the driver's. The first turns shading on or off, and needs a
   stop while the nursery is open. The second is due, in the same stop, when the
   nursery has opened or closed or its log map has grown. */
void marking_set_barrier(struct marking *marking, bool on);
void marking_update_barrier(struct marking *marking);

static inline bool marking_has_plain_stores(struct marking *marking) {
  return load_relaxed(&marking->plain_stores);
}

static inline void marking_set_plain_stores(struct marking *marking, bool met) {
  store_relaxed(&marking->plain_stores, met);
}

static inline bool marking_frames_due(struct marking *marking) {
  return load_relaxed(&marking->frames_due);
}

static inline void marking_set_frames_due(struct marking *marking, bool due) {
  store_relaxed(&marking->frames_due, due);
}

/* Bytes, in all markings so far. */

static inline uint64_t marking_marked(struct marking *marking) {
  return load_relaxed(&marking->marked_bytes);
}

static inline uint64_t marking_scanned(struct marking *marking) {
  return load_relaxed(&marking->scanned_bytes);
}

static inline void marking_add_marked(struct marking *marking, uint64_t bytes) {
  add_relaxed(&marking->marked_bytes, bytes);
}

static inline void marking_add_scanned(struct marking *marking,
                                       uint64_t bytes) {
  add_relaxed(&marking->scanned_bytes, bytes);
}

/* Makes every cell black. No other thread is using the heap. */
void marking_blacken_all(struct marking *marking);

/* In the child of a fork: drops every packet, wherever it is. */
void marking_forget_work(struct marking *marking);

/* Lets markers take work, or stops them once none is left. */
void marking_open(struct marking *marking);
void marking_close(struct marking *marking);

static inline bool marking_is_open(struct marking *marking) {
  return atomic_load(&marking->open);
}

/* Publishes a marker stack, and leaves it empty. */
void marking_flush(struct marking *marking, struct marker_stack *stack);

/* Publishes half of a packet. False if no packet can be had for it. */
bool marking_share(struct marking *marking, struct packet *packet);

/* Snaps a segment to the grey arc, to have its black cells in `part` scanned
   again. False if it was there already. The caller is the driver, a running
   mutator or a marker at work. */
bool marking_turn_grey(struct marking *marking, struct segment *segment,
                       struct range part);

/* A byte for each RESCAN_BYTES of the arena, set if that part must be scanned
   again. The release that sets one pairs with the acquire that clears it. Both
   are exchanges, so that a rescan sees the black cells of every thread that set
   the flag, not only of the last. */
static inline uint8_t *marking_rescan_flags(const struct marking *marking) {
  return (uint8_t *)marking->heap->arena.areas[AREA_RESCANS];
}

/* Pushes a cell when `packet` is NULL or full, and returns the packet to go on
   with. If there is no room at all, the cell's segment turns grey instead. */
struct packet *marking_overflow(struct marking *marking, struct packet *packet,
                                struct range cell);

/* Takes a packet, from this core's front if it has one. NULL if there is
   none. */
struct packet *marking_take(struct marking *marking);

/* Ends the work on a taken packet, and publishes what is left in it. */
void marking_put_back(struct marking *marking, struct packet *packet);

/* Takes a grey segment, or NULL. marking_finish_one ends the work on it. */
struct segment *marking_take_segment(struct marking *marking);
void marking_finish_one(struct marking *marking);

static inline bool marking_is_done(struct marking *marking) {
  return !atomic_load(&marking->unfinished);
}

#endif
