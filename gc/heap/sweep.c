#include "gc/heap/sweep.h"

#include <assert.h>
#include <string.h>

#include "gc/os/chaos.h"
#include "gc/os/sanitizer.h"

/* Segments swept in one holding of a tread's lock. */
#define BATCH 8

void sweep_poison(struct heap *heap, const struct segment *segment,
                  uint32_t dead) {
  if (!heap->poison && !sanitizer_poisons()) return;
  for (size_t cell = 0; cell < segment->cells; cell++) {
    if (!(dead >> colour_load(&segment->colours[cell]) & 1)) continue;
    uintptr_t start = segment_cell_start(segment, cell);
    if (heap->poison) memset((void *)start, POISON_BYTE, segment->cell_size);
    sanitizer_poison(start, segment->cell_size);
  }
}

/* Brings free_cells up to date. A segment that the flip found ecru is empty
   whatever its colours say, so they are whitened only if it will be
   `reused`. */
static void sweep_cells(struct heap *heap, struct segment *segment,
                        bool reused) {
  uint8_t live = load_relaxed(&heap->ecru);
  uint8_t tag = load_relaxed(&segment->tag);
  sweep_poison(heap, segment, ~(1U << WHITE | 1U << live | 1U << YOUNG));
  size_t holes = segment->cells;
  if (tag == live || tag == WHITE) {
    holes -= colours_sweep(segment->colours, segment->cells, live);
  } else if (reused) {
    colours_fill(segment->colours, 0, segment->cells, WHITE);
  }
  if (holes > segment->free_cells) {
    heap_note_reclaimed(heap,
                        (holes - segment->free_cells) * segment->cell_size);
  }
  segment->free_cells = (uint16_t)holes;
  segment->cached = 0;
}

/* Sweeps a segment's cells, and adds the survivors to its type's census. A
   cached segment is only counted, because its owner is writing its colours. The
   owner hands it back when the next marking begins. */
static void sweep_and_count(struct heap *heap, struct shared_tread *shared,
                            struct segment *segment, bool reused) {
  bool cached = segment->cached == heap->generation;
  if (!cached) sweep_cells(heap, segment, reused);
  if (segment->tread < TREADS) return;
  size_t live = cached || nursery_holds(&heap->nursery, segment)
                    ? colours_count(segment->colours, segment->cells,
                                    load_relaxed(&heap->ecru))
                    : (size_t)segment->cells - segment->free_cells;
  shared->counting.cells += live;
  shared->counting.bytes += live * segment->cell_size;
}

static struct segment *next_white(struct shared_tread *shared) {
  struct ring *node = shared->unswept;
  shared->unswept = --shared->unswept_white ? node->next : NULL;
  return container_of(node, struct segment, node);
}

static struct segment *next_ecru(struct shared_tread *shared) {
  shared->unswept_ecru--;
  return container_of(shared->tread.first[ARC_ECRU], struct segment, node);
}

void sweep_snap_white_to(struct shared_tread *shared, struct segment *segment,
                         enum arc from, enum arc_end end) {
  tread_snap(&shared->tread, &segment->node, from, ARC_WHITE, end);
  store_relaxed(&segment->tag, WHITE);
}

void sweep_snap_white(struct shared_tread *shared, struct segment *segment,
                      enum arc from) {
  bool fuller = 2 * segment->free_cells <= segment->cells;
  sweep_snap_white_to(shared, segment, from, fuller ? ARC_FRONT : ARC_BACK);
}

/* Moves a swept segment to where it belongs. */
static void place(struct heap *heap, struct shared_tread *shared,
                  struct segment *segment, enum arc from) {
  if (segment->free_cells && !segment_is_large(segment)) {
    sweep_snap_white(shared, segment, from);
    shared->white_bytes += segment->free_cells * segment->cell_size;
  } else if (nursery_holds(&heap->nursery, segment)) {
    /* The next young cycle can move it only from there. */
    tread_snap(&shared->tread, &segment->node, from, ARC_BLACK, ARC_BACK);
    nursery_note_black(&heap->nursery, segment);
  } else {
    tread_snap(&shared->tread, &segment->node, from, ARC_ECRU, ARC_BACK);
  }
}

void sweep_for_refill(struct heap *heap, struct shared_tread *shared) {
  if (shared->unswept && shared->unswept == shared->tread.first[ARC_WHITE]) {
    sweep_and_count(heap, shared, next_white(shared), true);
    return;
  }
  for (int i = 0;
       i < BATCH && shared->unswept_ecru && !shared->tread.count[ARC_WHITE];
       i++) {
    struct segment *segment = next_ecru(shared);
    sweep_and_count(heap, shared, segment, true);
    place(heap, shared, segment, ARC_ECRU);
  }
}

/* Sweeps one segment. Returns its pages if it was empty. */
static struct pages sweep_one(struct heap *heap, struct shared_tread *shared) {
  enum arc from = shared->unswept ? ARC_WHITE : ARC_ECRU;
  struct segment *segment =
      from == ARC_WHITE ? next_white(shared) : next_ecru(shared);
  sweep_and_count(heap, shared, segment, false);
  assert(segment->cached || segment_check(&heap->table, segment) ||
         segment->free_cells == segment->cells);
  if (segment->free_cells < segment->cells ||
      nursery_holds(&heap->nursery, segment)) {
    place(heap, shared, segment, from);
    return (struct pages){0, 0};
  }
  tread_remove(&shared->tread, &segment->node, from);
  return segment_destroy(&heap->table, segment);
}

/* Returns whether there was anything to sweep. */
static bool sweep_batch(struct heap *heap, unsigned tread) {
  struct pages emptied[BATCH];
  size_t count = 0;
  lock_give_way(&heap->treads[tread].lock);
  struct shared_tread *shared = heap_lock_tread(heap, tread);
  while (count < BATCH && (shared->unswept || shared->unswept_ecru)) {
    emptied[count++] = sweep_one(heap, shared);
    if (lock_is_wanted(&shared->lock)) break;
  }
  lock_release(&shared->lock);
  if (count) chaos_yield();
  for (size_t i = 0; i < count; i++) {
    if (emptied[i].count) page_pool_give(&heap->pool, emptied[i]);
  }
  return count != 0;
}

bool sweep_step(struct heap *heap) {
  /* The acquire pairs with the release below: a tread that another thread has
     finished is seen so. No flip resets the index while anyone is in here. */
  for (unsigned i = load_acquire(&heap->first_unswept);
       i < heap_tread_count(heap); i++) {
    /* Large objects come first: they free the most for the least work. */
    if (sweep_batch(heap, i < TREADS ? TREADS - 1 - i : i)) return true;
    store_release(&heap->first_unswept, i + 1);
  }
  return false;
}

void sweep_finish(struct heap *heap) {
  for (unsigned i = TREADS; i < heap_tread_count(heap); i++) {
    struct shared_tread *shared = heap_lock_tread(heap, i);
    shared->live = shared->counting;
    lock_release(&shared->lock);
  }
  store_release(&heap->sweeping, false);
}
