#include "gc/heap/arena.h"

#include <string.h>

#include "gc/os/memory.h"
#include "gc/os/sanitizer.h"

static const size_t bytes_per_page[AREAS] = {
    [AREA_CELLS] = PAGE,
    [AREA_PAGE_MAP] = sizeof(uint32_t),
    [AREA_SPANS] = SPAN_BYTES,
    [AREA_SEGMENTS] = SEGMENT_BYTES,
    [AREA_COLOURS] = PAGE / 32,
    [AREA_FINE_COLOURS] = PAGE / 16,
    [AREA_RESCANS] = PAGE / RESCAN_BYTES,
    [AREA_NURSERY] = NURSERY_LINK_BYTES,
    [AREA_SIZES] = sizeof(size_t),
    [AREA_VERIFIER] = VERIFIER_BYTES,
    /* Twice its need, since its length is a power of two. */
    [AREA_LOG_MAP] = 2 * PAGE / 16,
};

/* The pages whose colours fill one 4 KB page of the kernel's. */
#define COLOUR_GROUP 16

static char *entry(struct arena *arena, enum area area, uint32_t page) {
  return arena->areas[area] + page * bytes_per_page[area];
}

/* An unmapped gap follows each area. */
static size_t area_room(enum area area, uint32_t pages) {
  return round_up(pages * bytes_per_page[area], HUGE_PAGE) + HUGE_PAGE;
}

static bool claim(struct arena *arena, uint32_t pages) {
  size_t bytes = 0;
  for (unsigned area = 0; area < AREAS; area++) bytes += area_room(area, pages);
  if (!space_claim(&arena->space, bytes)) return false;
  char *next = arena->space.start;
  for (unsigned area = 0; area < AREAS; area++) {
    arena->areas[area] = next;
    next += area_room(area, pages);
  }
  arena->area_count = AREA_VERIFIER;
  arena->capacity = pages;
  return true;
}

bool arena_init(struct arena *arena, size_t bytes) {
  memset(arena, 0, sizeof *arena);
  for (size_t huge = min_u64(bytes, 8192 * GIB) / HUGE_PAGE; huge; huge /= 2) {
    if (claim(arena, (uint32_t)huge * HUGE_PAGES)) return true;
  }
  return false;
}

static bool map(struct arena *arena, enum area area, uint32_t from,
                uint32_t to) {
  return space_map(&arena->space, entry(arena, area, from),
                   entry(arena, area, to));
}

/* Undoes that for the first `count` areas. */
static void unmap(struct arena *arena, unsigned count, uint32_t from,
                  uint32_t to) {
  for (unsigned area = 0; area < count; area++) {
    space_unmap(&arena->space, entry(arena, area, from),
                entry(arena, area, to));
  }
}

void arena_destroy(struct arena *arena) {
  uint32_t frontier = load_relaxed(&arena->frontier);
  sanitizer_unpoison(arena_address(arena, 0), frontier * PAGE);
  unmap(arena, arena->area_count, 0, frontier);
  space_abandon(&arena->space);
  memset(arena, 0, sizeof *arena);
}

bool arena_extend(struct arena *arena, uint32_t pages) {
  uint32_t frontier = load_relaxed(&arena->frontier);
  for (unsigned area = 0; area < arena->area_count; area++) {
    if (!map(arena, area, frontier, pages)) {
      unmap(arena, area, frontier, pages);
      return false;
    }
  }
  atomic_store(&arena->frontier, pages);
  if (atomic_load(&arena->executable)) {
    os_allow_execution(entry(arena, AREA_CELLS, frontier),
                       (pages - frontier) * PAGE);
  }
  return true;
}

bool arena_make_executable(struct arena *arena) {
  atomic_store(&arena->executable, true);
  return os_allow_execution(entry(arena, AREA_CELLS, 0),
                            atomic_load(&arena->frontier) * PAGE);
}

bool arena_open_verifier(struct arena *arena) {
  if (!map(arena, AREA_VERIFIER, 0, load_relaxed(&arena->frontier))) {
    return false;
  }
  arena->area_count = AREA_VERIFIER + 1;
  return true;
}

/* The whole kernel pages of a colour table that describe only these pages of
   the heap. Sets `start`, and returns the length. */
static size_t own_colours(struct arena *arena, enum area area, uint32_t first,
                          uint32_t pages, char **start) {
  uint32_t low = (uint32_t)round_up(first, COLOUR_GROUP);
  *start = entry(arena, area, low);
  return excess(round_down(first + pages, COLOUR_GROUP), low) *
         bytes_per_page[area];
}

void arena_populate(struct arena *arena, uint32_t first, uint32_t pages) {
  os_populate(entry(arena, AREA_CELLS, first), pages * PAGE);
  char *start;
  size_t bytes = own_colours(arena, AREA_COLOURS, first, pages, &start);
  if (bytes) os_populate(start, bytes);
}

bool arena_release(struct arena *arena, uint32_t first, uint32_t pages) {
  sanitizer_unpoison(arena_address(arena, first), pages * PAGE);
  if (!os_release(entry(arena, AREA_CELLS, first), pages * PAGE)) return false;
  for (unsigned area = AREA_COLOURS; area <= AREA_FINE_COLOURS; area++) {
    char *start;
    size_t bytes = own_colours(arena, area, first, pages, &start);
    if (bytes) os_release(start, bytes);
  }
  return true;
}

void arena_wipe(struct arena *arena, uint32_t first, uint32_t pages) {
  sanitizer_unpoison(arena_address(arena, first), pages * PAGE);
  memset(entry(arena, AREA_CELLS, first), 0, pages * PAGE);
}
