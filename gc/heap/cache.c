#include "gc/heap/cache.h"

#include <string.h>

#include "gc/base/chaos.h"
#include "gc/base/sanitizer.h"

/* A run is zeroed just before use, and should still be in the nearest cache. */
#define RUN_BYTES (8 * KIB)

#define MAX_APPETITE 3

static uintptr_t run_cursor(const struct ecru_abi_run *run) {
  return __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
}

/* Makes the next holes of the cached segment into a run. */
static struct range take_run(struct cached_segment *cached, struct heap *heap) {
  struct segment *segment = cached->segment;
  size_t from =
      colours_find_white(segment->colours, cached->next_cell, segment->cells);
  size_t most = max_u64(RUN_BYTES * segment->reciprocal >> RECIPROCAL_SHIFT, 1);
  size_t to = colours_skip_white(segment->colours, from,
                                 min_u64(from + most, segment->cells));
  cached->next_cell = (uint16_t)to;
  cached->holes -= (uint16_t)(to - from);

  struct range run = {segment_cell_start(segment, from),
                      segment_cell_start(segment, to)};
  sanitizer_unpoison(run.start, run.end - run.start);
  if (segment_is_scanned(segment)) {
    memset((void *)run.start, 0, run.end - run.start);
  }
  chaos_yield();
  heap_colour(heap, segment, from, to);
  return run;
}

void *cache_allocate(struct cache *cache, struct heap *heap, unsigned tread) {
  struct ecru_abi_run *run = &cache->runs[tread];
  uintptr_t cell = run_cursor(run);
  if (cell == run->limit) {
    if (!cache->segments[tread].holes) return NULL;
    struct range taken = take_run(&cache->segments[tread], heap);
    cell = taken.start;
    run->limit = taken.end;
  }
  __atomic_store_n(&run->cursor, cell + size_class_bytes(tread / 2),
                   __ATOMIC_RELAXED);
  return (void *)cell;
}

static void hand_back(struct cached_segment *cached, struct heap *heap) {
  if (!cached->segment) return;
  heap_hand_back(heap, cached->segment, cached->holes);
  *cached = (struct cached_segment){.appetite = cached->appetite};
}

size_t cache_refill_white(struct cache *cache, struct heap *heap,
                          unsigned tread) {
  struct cached_segment *cached = &cache->segments[tread];
  hand_back(cached, heap);
  cached->segment = heap_take_white(heap, tread, &cached->holes);
  return cached->holes * size_class_bytes(tread / 2);
}

struct page_request cache_page_request(const struct cache *cache,
                                       unsigned tread) {
  uint32_t unit = size_class_pages(tread / 2);
  uint32_t most = 1U << cache->segments[tread].appetite;
  return (struct page_request){unit, (uint32_t)max_u64(unit, most), 1};
}

size_t cache_refill_new(struct cache *cache, struct heap *heap, unsigned tread,
                        struct pages pages) {
  struct cached_segment *cached = &cache->segments[tread];
  size_t cell_size = size_class_bytes(tread / 2);
  hand_back(cached, heap);
  cached->segment = heap_take_new(heap, pages, tread, cell_size);
  cached->holes = cached->segment->cells;
  if (cached->appetite < MAX_APPETITE) cached->appetite++;
  return cached->holes * cell_size;
}

void cache_hand_back(struct cache *cache, struct heap *heap) {
  for (unsigned tread = 0; tread < SMALL_TREADS; tread++) {
    struct cached_segment *cached = &cache->segments[tread];
    hand_back(cached, heap);
    if (cached->appetite) cached->appetite--;
  }
}

void cache_blacken(struct cache *cache, struct heap *heap) {
  for (unsigned tread = 0; tread < SMALL_TREADS; tread++) {
    uintptr_t cursor = run_cursor(&cache->runs[tread]);
    uintptr_t limit = cache->runs[tread].limit;
    if (cursor == limit) continue;
    struct segment *segment = segment_containing(&heap->table, cursor);
    heap_colour(heap, segment, segment_cell_index(segment, cursor),
                segment_cell_index(segment, limit));
  }
}
