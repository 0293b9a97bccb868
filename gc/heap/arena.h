/* The heap's addresses, and the side tables that are indexed by them. Each has
   a range of its own and is mapped from the low end as the heap grows, so a
   heap of any size takes a dozen mappings, and one subtraction tells whether a
   word points into it. */
#ifndef ECRU_GC_HEAP_ARENA_H
#define ECRU_GC_HEAP_ARENA_H

#include "gc/base/conservative.h"
#include "gc/os/memory.h"
#include "gc/os/space.h"
#include "gc/os/thread.h"
#include "gc/os/watch.h"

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
  AREA_RESCANS,      /* a flag for each RESCAN_BYTES to scan again */
  AREA_NURSERY,      /* a link for each segment number */
  AREA_SIZES,        /* a large object's, for each segment number */
  AREA_VERIFIER,     /* its bitmaps; mapped only if there is a verifier */
  AREA_LOG_MAP,      /* mapped by the nursery, to a length of its own */
  AREAS
};

#define RESCAN_BYTES WATCH_PAGE
#define SPAN_BYTES 16
#define SEGMENT_BYTES 64
#define NURSERY_LINK_BYTES 8
#define VERIFIER_BYTES 320

struct arena {
  struct space space;
  char *areas[AREAS];
  unsigned area_count; /* those that are mapped up to the frontier */
  uint32_t capacity;   /* pages that there are addresses for */
  /* The number of pages that are mapped, from the low end. Grows under the page
     pool's lock; the release pairs with the acquire in arena_bounds. */
  _Atomic uint32_t frontier;

  /* Sequentially consistent with the growth of `frontier`, so that one side or
     the other covers each page. */
  _Atomic bool executable;
};

/* Finds addresses for up to `bytes` of cells; less if the kernel refuses. */
bool arena_init(struct arena *arena, size_t bytes);
void arena_destroy(struct arena *arena);

/* Lets cells hold code, from now on. False if the kernel refuses. */
bool arena_make_executable(struct arena *arena);

/* Moves the frontier out to `pages`. */
bool arena_extend(struct arena *arena, uint32_t pages);

/* Maps AREA_VERIFIER too, from now on. No other thread may use the arena. */
bool arena_open_verifier(struct arena *arena);

/* Faults in pages and their colours, or gives them to the kernel. */
void arena_populate(struct arena *arena, uint32_t first, uint32_t pages);
bool arena_release(struct arena *arena, uint32_t first, uint32_t pages);

/* Zeroes pages that the kernel would not take. */
void arena_wipe(struct arena *arena, uint32_t first, uint32_t pages);

static inline uintptr_t arena_address(const struct arena *arena,
                                      uint32_t page) {
  return (uintptr_t)arena->areas[AREA_CELLS] + page * PAGE;
}

static inline uint32_t arena_page(const struct arena *arena,
                                  uintptr_t address) {
  return (uint32_t)((address - arena_address(arena, 0)) >> PAGE_SHIFT);
}

/* Where cells may ever lie. Beyond the frontier, nothing may be read. */
static inline struct range arena_space(const struct arena *arena) {
  return (struct range){arena_address(arena, 0),
                        arena_address(arena, arena->capacity)};
}

/* Where cells may lie now: up to the frontier. */
static inline struct range arena_bounds(struct arena *arena) {
  return (struct range){arena_address(arena, 0),
                        arena_address(arena, load_acquire(&arena->frontier))};
}

#endif
