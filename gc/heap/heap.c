#include "gc/heap/heap.h"

#include <string.h>

#include "gc/heap/sweep.h"
#include "gc/os/chaos.h"
#include "gc/os/memory.h"

static struct segment *segment_of(struct ring *node) {
  return node ? container_of(node, struct segment, node) : NULL;
}

struct shared_tread *heap_lock_tread(struct heap *heap, unsigned tread) {
  struct shared_tread *shared = &heap->treads[tread];
  for (;;) {
    lock_acquire(&shared->lock);
    if (likely(!load_relaxed(&heap->frozen))) return shared;
    lock_release(&shared->lock);
    lock_acquire(&heap->freezer);
    lock_release(&heap->freezer);
  }
}

bool heap_init(struct heap *heap, size_t bytes) {
  memset(heap, 0, sizeof *heap);
  heap->treads = os_map(MOST_TREADS * sizeof *heap->treads);
  if (!heap->treads || !arena_init(&heap->arena, bytes)) {
    heap_destroy(heap);
    return false;
  }
  segment_table_init(&heap->table, &heap->arena);
  if (!nursery_init(&heap->nursery, &heap->table)) {
    heap_destroy(heap);
    return false;
  }
  page_pool_init(&heap->pool, &heap->arena);
  heap->generation = 1;
  lock_init(&heap->freezer);
  store_relaxed(&heap->ecru, FIRST_COLOUR);
  store_relaxed(&heap->black, FIRST_COLOUR);
  store_relaxed(&heap->fresh, FIRST_COLOUR);
  store_relaxed(&heap->first_unswept, TREADS);
  heap->treads[0].black = FIRST_COLOUR;
  heap_open_treads(heap, TREADS);
  return true;
}

void heap_destroy(struct heap *heap) {
  nursery_destroy(&heap->nursery);
  arena_destroy(&heap->arena);
  os_unmap(heap->treads, MOST_TREADS * sizeof *heap->treads);
  heap->treads = NULL;
}

void heap_open_treads(struct heap *heap, unsigned count) {
  lock_acquire(&heap->freezer);
  for (unsigned i = heap_tread_count(heap); i < count; i++) {
    lock_init(&heap->treads[i].lock);
    heap->treads[i].black = heap->treads[0].black;
    store_release(&heap->tread_count, i + 1);
  }
  lock_release(&heap->freezer);
}

void heap_visit_pointers(const struct heap *heap, struct range cell,
                         struct range written, range_visitor *visit,
                         void *context) {
  const struct layout *layout = heap_layout_at(heap, cell.start);
  if (layout) {
    layout_visit((struct walk){layout, cell, visit, context}, written);
  } else {
    visit(context, written);
  }
}

/* Counts cells that a thread has taken from a segment. */
static void charge(struct heap *heap, struct segment *segment, size_t cells) {
  uint64_t bytes = cells * segment->cell_size;
  uint64_t total = add_relaxed(&heap->charged, bytes) + bytes;
  uint64_t overdue = excess(total, load_relaxed(&heap->overdue_at));
  if (overdue) heap_advance(heap, min_u64(overdue, bytes));
  if (!nursery_is_open(&heap->nursery)) return;
  nursery_add(&heap->nursery, segment);
  if (load_relaxed(&segment->tag) != WHITE) {
    nursery_note_black(&heap->nursery, segment);
  }
}

/* Gives a segment's holes to the calling thread, and returns their number. The
   segment has just joined the black arc. */
static uint16_t hand_out(struct heap *heap, struct shared_tread *shared,
                         struct segment *segment) {
  uint16_t holes = segment->free_cells;
  segment->free_cells = 0;
  segment->cached = segment_is_large(segment) ? 0 : heap->generation;
  store_relaxed(&segment->tag, shared->black);
  shared->used = true;
  charge(heap, segment, holes);
  return holes;
}

struct segment *heap_take_white(struct heap *heap, unsigned tread,
                                uint16_t *holes) {
  struct shared_tread *shared = heap_lock_tread(heap, tread);
  sweep_for_refill(heap, shared);
  struct segment *segment = segment_of(tread_advance_free(&shared->tread));
  if (segment) *holes = hand_out(heap, shared, segment);
  lock_release(&shared->lock);
  return segment;
}

struct segment *heap_next_white(struct heap *heap,
                                struct shared_tread *shared) {
  sweep_for_refill(heap, shared);
  struct segment *segment = segment_of(shared->tread.first[ARC_WHITE]);
  if (segment) store_relaxed(&segment->tag, WHITE);
  return segment;
}

void heap_share_white(struct heap *heap, struct shared_tread *shared,
                      struct segment *segment, uint16_t holes) {
  size_t taken = segment->free_cells - holes;
  segment->free_cells = holes;
  if (!holes) {
    tread_advance_free(&shared->tread);
    store_relaxed(&segment->tag, shared->black);
  }
  shared->used = true;
  charge(heap, segment, taken);
}

struct segment *heap_take_new(struct heap *heap, struct pages pages,
                              unsigned tread, size_t cell_size) {
  struct segment *segment =
      segment_create(&heap->table, pages, tread, cell_size);
  chaos_yield();
  struct shared_tread *shared = heap_lock_tread(heap, tread);
  tread_insert(&shared->tread, &segment->node, ARC_BLACK, ARC_BACK);
  hand_out(heap, shared, segment);
  lock_release(&shared->lock);
  if (!segment_is_large(segment))
    add_relaxed(&heap->carved, pages.count * PAGE);
  return segment;
}

void heap_add_white(struct heap *heap, struct pages pages, unsigned tread) {
  struct shared_tread *shared = heap_lock_tread(heap, tread);
  bool needed = !shared->tread.count[ARC_WHITE];
  if (needed) {
    struct segment *segment =
        segment_create(&heap->table, pages, tread,
                       size_class_bytes(heap_size_class(heap, tread)));
    tread_insert(&shared->tread, &segment->node, ARC_WHITE, ARC_FRONT);
  }
  lock_release(&shared->lock);
  if (!needed) page_pool_give(&heap->pool, pages);
}

void heap_charge_growth(struct heap *heap, const struct segment *segment,
                        size_t bytes) {
  if (heap_is_charging(heap) || colour_load(segment->colours) != YOUNG) {
    heap_advance(heap, bytes);
  }
  add_relaxed(&heap->charged, bytes);
}

void heap_hand_back(struct heap *heap, struct segment *segment,
                    uint16_t holes) {
  if (holes) add_relaxed(&heap->refunded, holes * segment->cell_size);
  struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
  segment->cached = 0;
  segment->free_cells = holes;
  lock_release(&shared->lock);
}

void heap_uncount(struct heap *heap, struct segment *segment, size_t cells) {
  struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
  shared->counting.cells -= cells;
  shared->counting.bytes -= cells * segment->cell_size;
  lock_release(&shared->lock);
}

void heap_colour(struct heap *heap, struct segment *segment, size_t from,
                 size_t to) {
  uint8_t colour =
      nursery_is_open(&heap->nursery) ? YOUNG : load_acquire(&heap->fresh);
  /* A stale word may lead a marker to a cell as soon as it has a colour. This
     pairs with the fence in call_trace, so the cell is then seen zeroed. */
  atomic_thread_fence(memory_order_release);
  colours_fill(segment->colours, from, to, colour);
  /* Whoever meets a plainly stored pointer to a cell sees its colour: a marker
     by the address, and a mutator by the fence in mutator_enter. */
  atomic_thread_fence(memory_order_release);
  if (colour != YOUNG && colour != load_relaxed(&heap->ecru)) {
    heap_snap_black(heap, segment);
  }
}

void heap_blacken(struct heap *heap, struct segment *segment, size_t from,
                  size_t to) {
  colours_fill(segment->colours, from, to, load_relaxed(&heap->black));
  heap_snap_black(heap, segment);
}

struct range heap_find(struct heap *heap, uintptr_t address, unsigned *kind) {
  struct range cell = {0, 0};
  struct range bounds = arena_bounds(&heap->arena);
  if (!range_contains(bounds, address)) return cell;

  /* Only a sweep destroys segments, and none begins while the caller runs. */
  bool sweeping = load_acquire(&heap->sweeping);
  if (sweeping) lock_acquire(&heap->table.lock);
  struct segment *segment = segment_containing(&heap->table, address);
  if (segment) {
    size_t index = segment_cell_index(segment, address);
    uint8_t colour = colour_load(&segment->colours[index]);
    size_t size = __atomic_load_n(&segment->cell_size, __ATOMIC_ACQUIRE);
    uintptr_t start = segment->start + index * size;
    struct range found = {start, start + size};
    if ((colour == YOUNG || heap_means_old(heap, colour)) &&
        address < found.end) {
      cell = found;
      *kind = tread_kind(segment->tread);
    }
  }
  if (sweeping) lock_release(&heap->table.lock);
  return cell;
}

void heap_begin_marking(struct heap *heap) {
  uint8_t black = colour_after(load_relaxed(&heap->ecru));
  /* No tread may be opened with the old colour after the loop has ended. */
  lock_acquire(&heap->freezer);
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    struct shared_tread *shared = heap_lock_tread(heap, i);
    /* What was handed out since the flip holds ecru cells too. */
    tread_unmark(&shared->tread);
    shared->black = black;
    shared->counting = (struct census){0};
    lock_release(&shared->lock);
  }
  lock_release(&heap->freezer);

  /* Young cells count as black. If there are any, this is a stop. */
  struct nursery *nursery = &heap->nursery;
  if (!nursery_is_open(nursery)) return;
  for (uint32_t number = load_relaxed(&nursery->first); number != NURSERY_END;
       number = nursery->links[number].next) {
    heap_snap_black(heap, &nursery->segments[number]);
  }
}

void heap_allocate_ecru(struct heap *heap) {
  store_relaxed(&heap->black, colour_after(load_relaxed(&heap->ecru)));
}

void heap_allocate_black(struct heap *heap) {
  heap_allocate_ecru(heap);
  store_release(&heap->fresh, load_relaxed(&heap->black));
}

void heap_snap_black(struct heap *heap, struct segment *segment) {
  uint8_t ecru = load_relaxed(&heap->ecru);
  if (load_relaxed(&segment->tag) != ecru) return;
  chaos_yield();
  struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
  if (load_relaxed(&segment->tag) == ecru) {
    tread_snap(&shared->tread, &segment->node, ARC_ECRU, ARC_BLACK, ARC_BACK);
    store_relaxed(&segment->tag, shared->black);
  }
  lock_release(&shared->lock);
}

/* The arc that a segment is in, by its tag. Not valid during a sweep. */
static enum arc arc_of(const struct shared_tread *shared,
                       struct segment *segment) {
  uint8_t tag = load_relaxed(&segment->tag);
  if (tag == WHITE) return ARC_WHITE;
  if (tag >= TAG_GREY_WHITE) return ARC_GREY;
  return tag == shared->black ? ARC_BLACK : ARC_ECRU;
}

bool heap_snap_grey(struct heap *heap, struct segment *segment) {
  struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
  enum arc from = arc_of(shared, segment);
  if (from != ARC_GREY) {
    tread_snap(&shared->tread, &segment->node, from, ARC_GREY, ARC_FRONT);
    store_relaxed(&segment->tag, from == ARC_WHITE ? TAG_GREY_WHITE : TAG_GREY);
  }
  lock_release(&shared->lock);
  return from != ARC_GREY;
}

struct segment *heap_take_grey(struct heap *heap) {
  unsigned pairs = (heap_tread_count(heap) + 1) / 2;
  unsigned first = load_relaxed(&heap->last_grey) / 2;
  struct segment *segment = NULL;
  for (unsigned i = 0; i < pairs && !segment; i++) {
    unsigned tread = 2 * ((first + i) % pairs) + ECRU_ABI_SCANNED;
    struct shared_tread *shared = heap_lock_tread(heap, tread);
    segment = segment_of(tread_advance_scan(&shared->tread));
    if (segment && load_relaxed(&segment->tag) == TAG_GREY_WHITE) {
      sweep_snap_white(shared, segment, ARC_BLACK);
    } else if (segment) {
      store_relaxed(&segment->tag, shared->black);
    }
    lock_release(&shared->lock);
  }
  if (segment) store_relaxed(&heap->last_grey, segment->tread);
  return segment;
}

uint64_t heap_flip(struct heap *heap) {
  uint64_t fragmented = 0;
  store_relaxed(&heap->ecru, load_relaxed(&heap->black));
  store_relaxed(&heap->sweeping, true);
  nursery_end_epoch(&heap->nursery);
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    struct shared_tread *shared = heap_lock_tread(heap, i);
    tread_flip(&shared->tread);
    shared->unswept = shared->tread.first[ARC_WHITE];
    shared->unswept_white = shared->tread.count[ARC_WHITE];
    shared->unswept_ecru = shared->tread.count[ARC_ECRU];
    if (!shared->used) fragmented += shared->white_bytes;
    shared->used = false;
    shared->white_bytes = 0;
    lock_release(&shared->lock);
  }
  store_relaxed(&heap->first_unswept, 0);
  return fragmented;
}

void heap_count_arcs(struct heap *heap, uint64_t counts[ARCS]) {
  memset(counts, 0, ARCS * sizeof *counts);
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    struct shared_tread *shared = heap_lock_tread(heap, i);
    for (unsigned arc = 0; arc < ARCS; arc++) {
      counts[arc] += shared->tread.count[arc];
    }
    lock_release(&shared->lock);
  }
}

static bool check_arc(struct heap *heap, unsigned tread, enum arc arc) {
  const struct shared_tread *shared = &heap->treads[tread];
  /* Between markings, the ecru and the black arc have the same tag. */
  bool between_markings = shared->black == load_relaxed(&heap->ecru);
  enum arc tagged = between_markings && arc == ARC_ECRU ? ARC_BLACK : arc;
  struct ring *node = shared->tread.first[arc];
  for (size_t i = 0; i < shared->tread.count[arc]; i++, node = node->next) {
    struct segment *segment = segment_of(node);
    if (segment->tread != tread || !segment_check(&heap->table, segment) ||
        (!load_relaxed(&heap->sweeping) && arc_of(shared, segment) != tagged)) {
      return false;
    }
  }
  return true;
}

bool heap_check(struct heap *heap) {
  for (unsigned i = 0; i < heap_tread_count(heap); i++) {
    if (!tread_check(&heap->treads[i].tread)) return false;
    for (unsigned arc = 0; arc < ARCS; arc++) {
      if (!check_arc(heap, i, arc)) return false;
    }
  }
  return true;
}
