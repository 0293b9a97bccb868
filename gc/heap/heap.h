/* The heap: a tread of segments for each size class and kind or type.

     white  segments with free cells to hand out
     black  those that were handed out, or in which marking has found a cell
     ecru   those in which marking has found nothing yet
     grey   those that must be scanned again

   Marking a cell of a white segment leaves it white, so its holes stay usable.

   Locks nest in this order: a tread, the segment table. The page pool's are
   taken alone. */
#ifndef ECRU_GC_HEAP_HEAP_H
#define ECRU_GC_HEAP_HEAP_H

#include "gc/heap/nursery.h"
#include "gc/heap/page_pool.h"
#include "gc/heap/release.h"
#include "gc/heap/segment.h"
#include "gc/heap/size_class.h"
#include "gc/heap/tread.h"
#include "gc/heap/types.h"

/* What reclaimed cells are filled with when the heap poisons. */
#define POISON_BYTE 0xdb

struct census {
  uint64_t cells;
  uint64_t bytes;
};

struct shared_tread {
  struct lock lock; /* guards the rest, and the tread's segments */
  struct tread tread;
  uint8_t black; /* the tag that a segment gets when it is handed out */

  /* What the last flip left to be swept: `unswept_white` segments of the white
     arc, from `unswept` on, and the first `unswept_ecru` of the ecru arc. */
  struct ring *unswept;
  size_t unswept_white;
  size_t unswept_ecru;

  bool used;          /* whether a segment was handed out since that flip */
  size_t white_bytes; /* in the holes that sweeping has found since */

  /* The census of a type's tread. `counting` is the survivors that this sweep
     has found so far, less the unused cells of runs; `live` is the result of
     the last sweep. */
  struct census counting;
  struct census live;
} CACHE_ALIGNED;

struct heap {
  struct arena arena;

  /* Constant once cells are handed out. */
  bool poison;
  const struct type_table *types; /* NULL will do while no type has a tread */
  struct shared_tread *treads;

  /* Grows with `freezer` held; the release pairs with heap_tread_count. */
  _Atomic unsigned tread_count;

  /* What a segment's `cached` holds while it is in a thread's cache; never 0.
     It changes only in the child of a fork, so that the segments of the threads
     that are gone no longer count as cached. */
  uint8_t generation;

  /* Set, with `freezer` held, around a fork. The treads' locks order it. */
  _Atomic bool frozen;
  struct lock freezer;

  /* The colour value that means ecru. Changes only in a flip. */
  _Atomic uint8_t ecru;

  /* The value that means black: the same as `ecru` between markings, and the
     next colour during one. Handshakes order it. */
  _Atomic uint8_t black;

  /* The colour of new cells: `ecru` or `black`. The release that makes it black
     pairs with the acquire in heap_colour: whoever makes a black cell, or is
     given one, sees the barrier on. */
  _Atomic uint8_t fresh;

  /* Set by the verifier, before a marking in which the inline barrier must skip
     no pointer. `fresh` orders it. */
  _Atomic bool unfiltered;

  /* Set by a flip. Its clearing releases the sweep's work to heap_find. */
  _Atomic bool sweeping;

  struct segment_table table;
  struct nursery nursery;
  struct page_pool pool CACHE_ALIGNED;
  struct releaser releaser;

  /* Relaxed counters. */
  _Atomic uint64_t charged CACHE_ALIGNED; /* bytes of holes handed to threads */
  _Atomic uint64_t position;
  _Atomic uint64_t overdue_at; /* `charged` beyond this moves the position */
  _Atomic uint64_t carved;   /* of `charged`, in new segments of small cells */
  _Atomic uint64_t refunded; /* of those, handed back unused */
  _Atomic uint64_t reclaimed;
  _Atomic unsigned first_unswept; /* how many treads are known to be swept */
  _Atomic unsigned last_grey;     /* the tread where a search begins */
};

/* The heap may grow to `bytes`. */
bool heap_init(struct heap *heap, size_t bytes);
void heap_destroy(struct heap *heap);

/* These two serve the verifier. The first is called before any allocation. */
static inline void heap_poison_dead_cells(struct heap *heap) {
  heap->poison = true;
}

static inline void heap_set_unfiltered(struct heap *heap, bool unfiltered) {
  store_relaxed(&heap->unfiltered, unfiltered);
}

/* The position, which is the pacer's clock: the bytes that have come to wait
   for a full cycle so far. Without a nursery, that is all that is handed
   out. */
static inline uint64_t heap_position(struct heap *heap) {
  return load_relaxed(&heap->position);
}

static inline void heap_advance(struct heap *heap, uint64_t bytes) {
  add_relaxed(&heap->position, bytes);
}

/* The bytes handed to threads so far. */
static inline uint64_t heap_handed_out(struct heap *heap) {
  return load_relaxed(&heap->charged);
}

/* The part of that which took pages from the pool, large cells apart. */
static inline uint64_t heap_carved(struct heap *heap) {
  return load_relaxed(&heap->carved);
}

/* What has been handed to threads, less what they have handed back unused. */
static inline uint64_t heap_allocated(struct heap *heap) {
  uint64_t refunded = load_relaxed(&heap->refunded);
  return excess(heap_handed_out(heap), refunded);
}

static inline uint64_t heap_reclaimed(struct heap *heap) {
  return load_relaxed(&heap->reclaimed);
}

static inline void heap_note_reclaimed(struct heap *heap, uint64_t bytes) {
  add_relaxed(&heap->reclaimed, bytes);
}

/* Whether a sweep is under way. The answer may be stale. */
static inline bool heap_is_sweeping(struct heap *heap) {
  return load_relaxed(&heap->sweeping);
}

/* Gives some spare pages to the kernel. Returns when it next wants to be
   called. Only one thread at a time may call it. */
static inline uint64_t heap_release_step(struct heap *heap) {
  return releaser_step(&heap->releaser, &heap->pool, heap_handed_out(heap));
}

/* Makes the treads numbered below `count` usable. Any thread may call it. */
void heap_open_treads(struct heap *heap, unsigned count);

static inline unsigned heap_tread_count(struct heap *heap) {
  return load_acquire(&heap->tread_count);
}

static inline unsigned heap_size_class(const struct heap *heap,
                                       unsigned tread) {
  return tread < TREADS ? tread / 2 : heap->types->treads[tread].size_class;
}

/* NULL for the fixed treads, whose cells have no type. */
static inline const struct layout *heap_layout(const struct heap *heap,
                                               unsigned tread) {
  return tread < TREADS ? NULL : heap->types->treads[tread].layout;
}

/* The same, for the allocated cell that `address` points into. */
static inline const struct layout *heap_layout_at(const struct heap *heap,
                                                  uintptr_t address) {
  return heap_layout(heap, segment_containing(&heap->table, address)->tread);
}

/* Visits the possible pointers of an allocated cell of the scanned kind: at
   least those that a write to `written` may have changed. */
void heap_visit_pointers(const struct heap *heap, struct range cell,
                         struct range written, range_visitor *visit,
                         void *context);

/* Locks a tread, waiting while the heap is frozen. The caller releases its
   lock. */
struct shared_tread *heap_lock_tread(struct heap *heap, unsigned tread);

/* Handing out. The caller is a running mutator, so no flip intervenes. */

/* Takes the segment at `free`, or NULL. `holes` gets its number of free
   cells. */
struct segment *heap_take_white(struct heap *heap, unsigned tread,
                                uint16_t *holes);

/* Taking some holes of the segment at `free`, and leaving the rest to other
   threads. The caller holds the tread's lock for both calls. The first returns
   the segment, or NULL; the second is told how many holes are left. */
struct segment *heap_next_white(struct heap *heap, struct shared_tread *shared);
void heap_share_white(struct heap *heap, struct shared_tread *shared,
                      struct segment *segment, uint16_t holes);

/* Makes a segment of pages from the pool, and takes it as above. */
struct segment *heap_take_new(struct heap *heap, struct pages pages,
                              unsigned tread, size_t cell_size);

/* Makes a segment of pages from the pool, and leaves it at `free`. If another
   thread has put one there meanwhile, the pages go back. */
void heap_add_white(struct heap *heap, struct pages pages, unsigned tread);

/* Counts the bytes by which a large cell has grown as handed out. */
void heap_charge_growth(struct heap *heap, const struct segment *segment,
                        size_t bytes);

/* Ends a thread's use of a segment, in which it left `holes` cells free. */
void heap_hand_back(struct heap *heap, struct segment *segment, uint16_t holes);

/* Takes the unused cells of a run out of their type's census. They are black,
   so the sweep will count them with the survivors. */
void heap_uncount(struct heap *heap, struct segment *segment, size_t cells);

/* Gives cells [from, to) the colour of new cells: YOUNG if the nursery is
   open. */
void heap_colour(struct heap *heap, struct segment *segment, size_t from,
                 size_t to);

/* Turns cells black that have been taken, and are still zero. */
void heap_blacken(struct heap *heap, struct segment *segment, size_t from,
                  size_t to);

/* The allocated cell that `address` points into; start 0 if there is none. */
struct range heap_find(struct heap *heap, uintptr_t address, unsigned *kind);

/* The young generation */

/* In a stop. New cells are young from now on, and do not move the position
   until heap_handed_out reaches `overdue_at`. No segment is cached. */
static inline void heap_open_nursery(struct heap *heap, uint64_t overdue_at) {
  store_relaxed(&heap->overdue_at, overdue_at);
  nursery_set_open(&heap->nursery, true);
}

/* In a stop, with no young cell left. */
static inline void heap_close_nursery(struct heap *heap) {
  store_relaxed(&heap->overdue_at, 0);
  nursery_set_open(&heap->nursery, false);
}

/* Whether what is handed out now moves the position. */
static inline bool heap_is_charging(struct heap *heap) {
  return heap_handed_out(heap) >= load_relaxed(&heap->overdue_at);
}

/* The colour of the cell that `address` points into, or WHITE. */
static inline uint8_t heap_colour_at(struct heap *heap, uintptr_t address) {
  if (!range_contains(arena_bounds(&heap->arena), address)) return WHITE;
  struct segment *segment = segment_containing(&heap->table, address);
  if (!segment) return WHITE;
  return colour_load(&segment->colours[segment_cell_index(segment, address)]);
}

static inline bool heap_is_young(struct heap *heap, uintptr_t address) {
  return heap_colour_at(heap, address) == YOUNG;
}

/* The same for a word that may point to no live cell. A sweep may destroy that
   segment at any moment, so it is not looked at then. */
static inline bool heap_may_be_young(struct heap *heap, uintptr_t word) {
  return load_acquire(&heap->sweeping) || heap_is_young(heap, word);
}

/* Whether a cell of that colour is allocated, and not young. */
static inline bool heap_means_old(struct heap *heap, uint8_t colour) {
  uint8_t ecru = load_relaxed(&heap->ecru);
  return colour == ecru || colour == colour_after(ecru);
}

/* Marking. The order is heap_begin_marking, the barrier on, then
   heap_allocate_black. Without a barrier, a new black cell would have to be
   scanned all the same, so heap_allocate_ecru is called instead, and new cells
   stay ecru until mark termination. */

void heap_begin_marking(struct heap *heap);
void heap_allocate_black(struct heap *heap);
void heap_allocate_ecru(struct heap *heap);

/* For the driver: true from either of those two to the flip. */
static inline bool heap_is_marking(struct heap *heap) {
  return load_relaxed(&heap->black) != load_relaxed(&heap->ecru);
}

/* True from heap_allocate_black to the flip. */
static inline bool heap_allocates_black(struct heap *heap) {
  return load_acquire(&heap->fresh) != load_relaxed(&heap->ecru);
}

/* Whether `address` points into a cell that the marking has not reached. */
static inline bool heap_is_ecru(struct heap *heap, uintptr_t address) {
  return heap_colour_at(heap, address) == load_relaxed(&heap->ecru);
}

/* Snaps a segment from the ecru arc to the black, if it is still there. Call it
   whenever one of its cells turns black. */
void heap_snap_black(struct heap *heap, struct segment *segment);

/* Snaps a segment to the grey arc. False if it was there already. */
bool heap_snap_grey(struct heap *heap, struct segment *segment);

/* Turns one grey segment black, or white if it was, and returns it; or NULL. */
struct segment *heap_take_grey(struct heap *heap);

/* Flips every tread, with no mutator running, and leaves the heap to be swept.
   Returns the fragmented bytes: the holes in treads that nothing has allocated
   from since the last flip. */
uint64_t heap_flip(struct heap *heap);

/* Inspection */

/* The number of segments in each arc. */
void heap_count_arcs(struct heap *heap, uint64_t counts[ARCS]);

/* Checks every tread and segment. Nothing else may be using the heap. */
bool heap_check(struct heap *heap);

#endif
