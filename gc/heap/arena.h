/* The heap's address space and the side tables that are indexed by it. Each is
   reserved once and made usable from its low end, so a heap of any size takes a
   dozen mappings, and one subtraction tells whether a word points into it. */
#ifndef ECRU_GC_HEAP_ARENA_H
#define ECRU_GC_HEAP_ARENA_H

#include "gc/base/conservative.h"
#include "gc/base/memory.h"
#include "gc/base/os.h"
#include "gc/base/watch.h"

#define PAGE_SHIFT 13
#define PAGE ((size_t)1 << PAGE_SHIFT)
#define HUGE_PAGES ((uint32_t)(HUGE_PAGE / PAGE))

enum area {
  AREA_CELLS,
  AREA_PAGE_MAP,     /* a segment number for each page */
  AREA_SPANS,        /* the page pool's record of each page */
  AREA_SEGMENTS,     /* descriptors, packed at the low end */
  AREA_COLOURS,      /* a byte for each 32 bytes of cells */
  AREA_FINE_COLOURS, /* a byte for each 16, touched only for cells of 16 */
  AREA_RESCANS,      /* a flag for each RESCAN_BYTES of a grey segment */
  AREAS
};

#define RESCAN_BYTES WATCH_PAGE
#define SPAN_BYTES 16
#define SEGMENT_BYTES 64

struct arena {
  char *areas[AREAS];
  uint32_t capacity; /* pages reserved */
  /* Pages usable. Grows under the page pool's lock; the release pairs with the
     acquire in arena_bounds. */
  _Atomic uint32_t frontier;
};

/* Reserves room for up to `bytes` of cells; less if the kernel refuses. */
bool arena_init(struct arena *arena, size_t bytes);
void arena_destroy(struct arena *arena);

/* Moves the frontier out to `pages`. */
bool arena_extend(struct arena *arena, uint32_t pages);

/* Makes the whole page map readable, beyond the frontier too. */
bool arena_open_page_map(struct arena *arena);

/* Faults in pages and their colours, or gives them to the kernel. */
void arena_populate(struct arena *arena, uint32_t first, uint32_t pages);
bool arena_release(struct arena *arena, uint32_t first, uint32_t pages);

static inline uintptr_t arena_address(const struct arena *arena,
                                      uint32_t page) {
  return (uintptr_t)arena->areas[AREA_CELLS] + page * PAGE;
}

static inline uint32_t arena_page(const struct arena *arena,
                                  uintptr_t address) {
  return (uint32_t)((address - arena_address(arena, 0)) >> PAGE_SHIFT);
}

/* All that is reserved for cells. */
static inline struct range arena_space(const struct arena *arena) {
  return (struct range){arena_address(arena, 0),
                        arena_address(arena, arena->capacity)};
}

/* Where cells may lie. */
static inline struct range arena_bounds(struct arena *arena) {
  return (struct range){arena_address(arena, 0),
                        arena_address(arena, load_acquire(&arena->frontier))};
}

#endif
