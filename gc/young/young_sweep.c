#include "gc/young/young_sweep.h"

#include "gc/heap/sweep.h"

/* A segment with fewer holes than one in this many is not worth a refill. It
   waits for the next full cycle. */
#define FEWEST_HOLES 4

struct sweep {
  struct heap *heap;
  uint8_t fate; /* the colour that young cells get */
  bool marking;
  uint64_t kept;
};

static bool is_in_black_arc(const struct sweep *sweep,
                            const struct shared_tread *shared,
                            struct segment *segment) {
  const struct nursery *nursery = &sweep->heap->nursery;
  return load_relaxed(&segment->tag) == shared->black &&
         (sweep->marking ||
          nursery_link(nursery, segment)->epoch == nursery->epoch);
}

/* Returns the pages of a large cell that has died. */
static struct pages sweep_segment(struct sweep *sweep,
                                  struct shared_tread *shared,
                                  struct segment *segment) {
  struct heap *heap = sweep->heap;
  if (sweep->fate == WHITE) {
    sweep_poison(heap, segment, 1U << YOUNG);
  } else if (segment_is_scanned(segment)) {
    nursery_fill_log_map(&heap->nursery, segment_extent(segment), 0);
  }
  struct young_census census = colours_settle_young(
      segment->colours, segment->cells, sweep->fate, sweep->marking);
  uint64_t bytes = census.young * segment->cell_size;
  if (sweep->fate == WHITE) {
    heap_note_reclaimed(heap, bytes);
  } else {
    sweep->kept += bytes;
  }
  segment->free_cells = (uint16_t)(segment->cells - census.used);
  if (census.spared) nursery_add(&heap->nursery, segment);

  bool movable = is_in_black_arc(sweep, shared, segment);
  if (!segment_is_large(segment)) {
    if (movable && segment->free_cells * FEWEST_HOLES >= segment->cells) {
      sweep_snap_white_to(shared, segment, ARC_BLACK, ARC_FRONT);
    }
  } else if (!census.used) {
    /* A marker may be looking at any segment, so none may be destroyed. */
    if (movable && !sweep->marking) {
      tread_remove(&shared->tread, &segment->node, ARC_BLACK);
      return segment_destroy(&heap->table, segment);
    }
    sweep->kept += bytes;
  }
  return (struct pages){0, 0};
}

static uint64_t sweep_nursery(struct heap *heap, uint8_t fate) {
  struct nursery *nursery = &heap->nursery;
  struct sweep sweep = {heap, fate, heap_is_marking(heap), 0};
  for (uint32_t next = nursery_take_list(nursery); next != NURSERY_END;) {
    struct segment *segment = &nursery->segments[next];
    struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
    next = nursery_unlink(nursery, segment);
    struct pages emptied = sweep_segment(&sweep, shared, segment);
    lock_release(&shared->lock);
    if (emptied.count) page_pool_give(&heap->pool, emptied);
  }
  return sweep.kept;
}

uint64_t young_sweep_free(struct heap *heap) {
  return sweep_nursery(heap, WHITE);
}

uint64_t young_sweep_promote(struct heap *heap) {
  return sweep_nursery(heap, load_relaxed(&heap->black));
}
