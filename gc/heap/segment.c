#include "gc/heap/segment.h"

#include <string.h>

#include "gc/heap/size_class.h"

_Static_assert(sizeof(struct segment) == SEGMENT_BYTES, "one cache line");

void segment_table_init(struct segment_table *table, struct arena *arena) {
  memset(table, 0, sizeof *table);
  table->arena = arena;
  table->segments = (struct segment *)arena->areas[AREA_SEGMENTS];
  table->page_map = (_Atomic uint32_t *)arena->areas[AREA_PAGE_MAP];
  lock_init(&table->lock);
  ring_init(&table->spare);
}

uint64_t segment_table_bytes(struct segment_table *table) {
  lock_acquire(&table->lock);
  uint64_t bytes =
      table->colour_bytes + table->numbered * sizeof(struct segment);
  lock_release(&table->lock);
  return bytes + load_relaxed(&table->arena->frontier) *
                     (sizeof *table->page_map + sizeof(struct span));
}

/* How much of a colour table the segment's pages stand for. */
static size_t colour_bytes(uint32_t pages, size_t cell_size) {
  if (cell_size > SMALL_MAX) return 0;
  return pages * PAGE / (cell_size == GRANULE ? 16 : 32);
}

static uint8_t *place_colours(struct arena *arena, struct segment *segment) {
  if (segment->cells < sizeof segment->few_colours) return segment->few_colours;
  bool fine = segment->cell_size == GRANULE;
  size_t room = colour_bytes(segment->pages, segment->cell_size);
  char *colours = arena->areas[fine ? AREA_FINE_COLOURS : AREA_COLOURS] +
                  arena_page(arena, segment->start) * (room / segment->pages);
  return memset(colours, WHITE, min_u64(round_up(segment->cells + 1, 8), room));
}

static struct segment *new_descriptor(struct segment_table *table,
                                      size_t colours) {
  lock_acquire(&table->lock);
  struct segment *segment;
  if (ring_alone(&table->spare)) {
    segment = &table->segments[++table->numbered];
  } else {
    segment = container_of(table->spare.previous, struct segment, node);
    ring_remove(&segment->node);
  }
  table->colour_bytes += colours;
  lock_release(&table->lock);
  return segment;
}

static void map_pages(struct segment_table *table, struct pages pages,
                      uint32_t number) {
  _Atomic uint32_t *entries = &table->page_map[pages.first];
  for (uint32_t i = 0; i < pages.count; i++) store_release(&entries[i], number);
}

struct segment *segment_create(struct segment_table *table, struct pages pages,
                               unsigned tread, size_t cell_size) {
  struct segment *segment =
      new_descriptor(table, colour_bytes(pages.count, cell_size));
  memset(segment, 0, sizeof *segment);
  segment->start = arena_address(table->arena, pages.first);
  segment->cell_size = cell_size;
  segment->pages = pages.count;
  segment->tread = (uint16_t)tread;
  segment->cells = 1;
  if (tread / 2 != LARGE_CLASS && cell_size <= SMALL_MAX) {
    segment->cells = (uint16_t)(pages.count * PAGE / cell_size);
    segment->reciprocal =
        (uint32_t)((((uint64_t)1 << RECIPROCAL_SHIFT) - 1) / cell_size + 1);
  }
  segment->free_cells = segment->cells;
  segment->colours = place_colours(table->arena, segment);
  map_pages(table, pages, (uint32_t)(segment - table->segments));
  return segment;
}

void segment_extend(struct segment_table *table, struct segment *segment,
                    struct pages pages, size_t cell_size) {
  segment->pages += pages.count;
  map_pages(table, pages, (uint32_t)(segment - table->segments));
  /* Pairs with the acquire in heap_find, which may run at any time. */
  __atomic_store_n(&segment->cell_size, cell_size, __ATOMIC_RELEASE);
}

struct pages segment_destroy(struct segment_table *table,
                             struct segment *segment) {
  struct pages pages = {arena_page(table->arena, segment->start),
                        segment->pages};
  lock_acquire(&table->lock);
  map_pages(table, pages, 0);
  table->colour_bytes -= colour_bytes(pages.count, segment->cell_size);
  ring_insert_before(&table->spare, &segment->node);
  lock_release(&table->lock);
  return pages;
}

bool segment_check(const struct segment_table *table,
                   const struct segment *segment) {
  uintptr_t last = segment->start + segment->pages * PAGE - 1;
  size_t white = 0;
  for (size_t cell = 0; cell < segment->cells; cell++) {
    uint8_t colour = colour_load(&segment->colours[cell]);
    if (colour > YOUNG) return false;
    white += colour == WHITE;
  }
  return segment_containing(table, segment->start) == segment &&
         segment_containing(table, last) == segment &&
         segment_cell_start(segment, segment->cells) - 1 <= last &&
         (segment->cached || segment_is_large(segment) ||
          white == segment->free_cells);
}
