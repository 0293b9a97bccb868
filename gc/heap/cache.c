#include "gc/heap/cache.h"

#include <string.h>

#include "gc/os/chaos.h"
#include "gc/os/cpu.h"
#include "gc/os/memory.h"
#include "gc/os/sanitizer.h"

#define MAX_REFILL_SHIFT 3

/* Each shared run is twice the last. */
#define SHARED_RUNS 5
#define FIRST_SHARED_RUN 128

/* Young cells are taken as a scatter if their run would have fewer than this.
 */
#define SHORTEST_RUN 24

/* Only the pages for the types that a thread uses are ever touched. */
#define TYPED_BYTES \
  (MOST_TREADS * (sizeof(struct ecru_abi_run) + sizeof(struct cached_segment)))

/* The first tread from `tread` on that the cache may have used. A stop visits
   every thread's cache, and most of it is cold and empty. */
static unsigned next_used(const struct cache *cache, unsigned tread) {
  for (; tread < SMALL_TREADS; tread = (tread | 63) + 1) {
    uint64_t used = cache->used[tread / 64] >> tread % 64;
    if (used) return tread + (unsigned)__builtin_ctzll(used);
  }
  return TREADS;
}

#define cache_for_each(tread, cache)                       \
  for (unsigned tread = next_used(cache, 0);               \
       tread < max_u64((cache)->head.typed_count, TREADS); \
       tread = tread < TREADS ? next_used(cache, tread + 1) : tread + 1)

#define cached_of(cache, tread)                 \
  ((tread) < TREADS ? &(cache)->segments[tread] \
                    : &(cache)->typed_segments[tread])

bool cache_admit(struct cache *cache, unsigned tread) {
  if (likely(tread < cache->head.typed_count)) return true;
  if (!cache->head.typed_runs) {
    cache->head.typed_runs = os_map(TYPED_BYTES);
    if (!cache->head.typed_runs) return false;
    cache->typed_segments =
        (struct cached_segment *)(cache->head.typed_runs + MOST_TREADS);
  }
  cache->head.typed_count = tread + 1;
  return true;
}

struct segment *cache_segment(const struct cache *cache, unsigned tread) {
  return cached_of(cache, tread)->segment;
}

void cache_forget(struct cache *cache) {
  /* Clear the pointer before unmapping, or the child of a fork in between would
     unmap the address again. */
  void *typed = cache->head.typed_runs;
  memset(cache, 0, sizeof *cache);
  os_unmap(typed, TYPED_BYTES);
}

static uintptr_t run_cursor(const struct ecru_abi_run *run) {
  return __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
}

bool cache_has_ready(struct cache *cache, unsigned tread) {
  const struct ecru_abi_run *run = cache_run(cache, tread);
  return run_cursor(run) != run->limit ||
         cached_of(cache, tread)->scatter.cells;
}

static bool needs_zeroing(const struct segment *segment) {
  return segment_is_scanned(segment) || segment->tread >= TREADS;
}

INLINE void zero_cells(uintptr_t start, uint64_t cells, size_t size) {
  for (; cells; cells &= cells - 1) {
    char *cell = (char *)(start + (size_t)__builtin_ctzll(cells) * size);
    if (__builtin_constant_p(size)) {
      memset(cell, 0, size);
      continue;
    }
    /* Without `opaque` this would become a call of memset. */
    for (size_t at = 0; at < size; at = opaque(at + GRANULE)) {
      memset(cell + at, 0, GRANULE);
    }
  }
}

/* The commonest sizes get loops of their own. */
static void zero_scatter(struct scatter scatter, size_t size) {
  switch (size / GRANULE) {
    case 1:
      zero_cells(scatter.start, scatter.cells, GRANULE);
      break;
    case 2:
      zero_cells(scatter.start, scatter.cells, 2 * GRANULE);
      break;
    case 3:
      zero_cells(scatter.start, scatter.cells, 3 * GRANULE);
      break;
    case 4:
      zero_cells(scatter.start, scatter.cells, 4 * GRANULE);
      break;
    default:
      zero_cells(scatter.start, scatter.cells, size);
  }
}

/* Gives the young tag to the start of each cell, which saves the barrier's slow
   path from doing so. Cells that have been young in this marking have it. */
static void tag_scatter(struct nursery *nursery, struct scatter scatter,
                        size_t size) {
  uint8_t tag = nursery_young_byte(nursery, scatter.start + 64 * size);
  for (uint64_t cells = scatter.cells; cells; cells &= cells - 1) {
    uint8_t *byte = nursery_log_byte(
        nursery, scatter.start + (size_t)__builtin_ctzll(cells) * size);
    if (cells == scatter.cells && colour_load(byte) == tag) return;
    colour_store(byte, tag);
  }
}

/* How many cells may be made ready before the profiler's next sample. */
static size_t cells_allowed(const struct countdown *countdown) {
  return countdown->to_sample - 1U;
}

static void count_down(struct countdown *countdown, size_t cells) {
  if (countdown->to_sample) countdown->to_sample -= (uint32_t)cells;
}

/* Makes the holes among the cached segment's next 64 cells into a scatter of
   young cells, unless they begin with a run that is worth having. Returns the
   bytes gained, or 0. */
static size_t take_scatter(struct cached_segment *cached, struct heap *heap) {
  struct segment *segment = cached->segment;
  size_t size = segment->cell_size;
  if (size > ECRU_ABI_INLINE_MAX ||
      cached->holes == segment->cells - cached->next_cell) {
    return 0;
  }
  size_t first = round_down(cached->next_cell, 8);
  uint64_t cells = UINT64_MAX << (cached->next_cell - first);
  size_t count;
  for (;; first += count, cells = UINT64_MAX) {
    count = min_u64(64, segment->cells - first);
    cells &= colours_match(segment->colours + first, count, WHITE) &
             UINT64_MAX >> (64 - count);
    if (cells) break;
  }
  if (!(~cells >> __builtin_ctzll(cells) << (64 - SHORTEST_RUN))) return 0;
  size_t taken = count_bits(cells);
  for (; unlikely(taken > cells_allowed(&cached->countdown)); taken--) {
    count = floor_log2(cells);
    cells ^= (uint64_t)1 << count;
  }
  count_down(&cached->countdown, taken);

  uint8_t *colours = segment->colours + first;
  __builtin_prefetch(colours + 2 * count - 1, 1);
  uintptr_t start = segment_cell_start(segment, first);
  cached->next_cell = (uint16_t)(first + count);
  cached->holes -= (uint16_t)taken;
  for (uint64_t left = sanitizer_poisons() ? cells : 0; left;
       left &= left - 1) {
    sanitizer_unpoison(start + (size_t)__builtin_ctzll(left) * size, size);
  }
  if (needs_zeroing(segment))
    zero_scatter((struct scatter){cells, start}, size);
  /* With the nursery open, a marking begins only in a stop. */
  if (count == 64 && !heap_is_marking(heap)) {
    colours_replace_white(colours, YOUNG);
  } else {
    colours_paint(colours, cells, YOUNG);
  }
  if (heap->nursery.young_tag) {
    tag_scatter(&heap->nursery, (struct scatter){cells, start}, size);
  }
  /* As the second fence in heap_colour. No marker reads a young cell. */
  atomic_thread_fence(memory_order_release);
  cached->scatter = (struct scatter){cells, start};
  return taken * size;
}

/* Makes the next holes of the cached segment into a run. */
static struct range take_run(struct cached_segment *cached, struct heap *heap,
                             size_t bytes) {
  struct segment *segment = cached->segment;
  size_t most = max_u64(bytes * segment->reciprocal >> RECIPROCAL_SHIFT, 1);
  most = min_u64(most, cells_allowed(&cached->countdown));
  size_t from = cached->next_cell;
  size_t to = min_u64(from + most, segment->cells);
  if (cached->holes != segment->cells - from) {
    from = colours_find_white(segment->colours, from, segment->cells);
    to = colours_skip_white(segment->colours, from,
                            min_u64(from + most, segment->cells));
  }
  cached->next_cell = (uint16_t)to;
  cached->holes -= (uint16_t)(to - from);
  count_down(&cached->countdown, to - from);

  struct range run = {segment_cell_start(segment, from),
                      segment_cell_start(segment, to)};
  sanitizer_unpoison(run.start, run.end - run.start);
  if (needs_zeroing(segment)) memset((void *)run.start, 0, run.end - run.start);
  /* This only saves the barrier's slow path from doing it for each granule. */
  struct nursery *nursery = &heap->nursery;
  if (nursery_is_open(nursery) &&
      (segment_is_scanned(segment) || nursery->young_tag)) {
    nursery_fill_log_map(nursery, run, nursery_young_byte(nursery, run.end));
  }
  chaos_yield();
  heap_colour(heap, segment, from, to);
  return run;
}

/* Adds a black run to the range that the inline barrier skips. That pays
   because most stores are of a pointer to a new cell. */
static void note_black(struct ecru_abi_head *head, struct range run) {
  if (run.start != head->black_start + head->black_size) {
    __atomic_store_n(&head->black_start, run.start, __ATOMIC_RELAXED);
  }
  __atomic_store_n(&head->black_size, run.end - head->black_start,
                   __ATOMIC_RELAXED);
}

void cache_forget_black(struct cache *cache) {
  /* Write only if needed, so as not to dirty idle threads' cache lines. */
  if (!cache->head.black_size) return;
  __atomic_store_n(&cache->head.black_size, 0, __ATOMIC_RELAXED);
}

size_t cache_make_ready(struct cache *cache, struct heap *heap,
                        unsigned tread) {
  struct cached_segment *cached = cached_of(cache, tread);
  if (!cached->holes) return 0;
  bool young = nursery_is_open(&heap->nursery);
  size_t scattered = young ? take_scatter(cached, heap) : 0;
  if (scattered) return scattered;

  bool black =
      !young && heap_allocates_black(heap) && !load_relaxed(&heap->unfiltered);
  struct range taken = take_run(cached, heap, ECRU_ABI_RUN_BYTES);
  if (black) note_black(&cache->head, taken);
  *cache_run(cache, tread) = (struct ecru_abi_run){taken.start, taken.end};
  return taken.end - taken.start;
}

void *cache_allocate(struct cache *cache, struct heap *heap, unsigned tread) {
  if (!cache_has_ready(cache, tread) && !cache_make_ready(cache, heap, tread)) {
    return NULL;
  }
  struct ecru_abi_run *run = cache_run(cache, tread);
  uintptr_t cell = run_cursor(run);
  size_t size = size_class_bytes(heap_size_class(heap, tread));
  if (cell == run->limit) {
    return scatter_take(&cached_of(cache, tread)->scatter, size);
  }
  __atomic_store_n(&run->cursor, cell + size, __ATOMIC_RELAXED);
  return (void *)cell;
}

bool cache_shares_segments(const struct cache *cache, unsigned tread) {
  return tread >= TREADS &&
         cache->typed_segments[tread].shared_runs < SHARED_RUNS;
}

size_t cache_take_shared_run(struct cache *cache, struct heap *heap,
                             unsigned tread) {
  struct range taken = {0, 0};
  struct shared_tread *shared = heap_lock_tread(heap, tread);
  struct segment *segment = heap_next_white(heap, shared);
  if (segment) {
    struct cached_segment borrowed = {
        .segment = segment,
        .holes = segment->free_cells,
        .countdown = *cache_countdown(cache, tread)};
    taken = take_run(
        &borrowed, heap,
        FIRST_SHARED_RUN << cache->typed_segments[tread].shared_runs++);
    *cache_countdown(cache, tread) = borrowed.countdown;
    heap_share_white(heap, shared, segment, borrowed.holes);
  }
  lock_release(&shared->lock);
  cache->head.typed_runs[tread] = (struct ecru_abi_run){taken.start, taken.end};
  return taken.end - taken.start;
}

static void hand_back(struct cached_segment *cached, struct heap *heap) {
  if (!cached->segment) return;
  heap_hand_back(heap, cached->segment, cached->holes);
  cached->segment = NULL;
  cached->next_cell = cached->holes = 0;
}

/* Readies the tread for another segment. */
static struct cached_segment *vacate(struct cache *cache, struct heap *heap,
                                     unsigned tread) {
  if (tread < TREADS) cache->used[tread / 64] |= (uint64_t)1 << tread % 64;
  struct cached_segment *cached = cached_of(cache, tread);
  hand_back(cached, heap);
  return cached;
}

size_t cache_refill_white(struct cache *cache, struct heap *heap,
                          unsigned tread) {
  struct cached_segment *cached = vacate(cache, heap, tread);
  cached->segment = heap_take_white(heap, tread, &cached->holes);
  return cached->holes * size_class_bytes(heap_size_class(heap, tread));
}

struct page_request cache_page_request(const struct cache *cache,
                                       const struct heap *heap,
                                       unsigned tread) {
  uint32_t unit = size_class_pages(heap_size_class(heap, tread));
  uint32_t most = 1U << cached_of(cache, tread)->refill_shift;
  return (struct page_request){unit, (uint32_t)max_u64(unit, most), 1};
}

size_t cache_refill_new(struct cache *cache, struct heap *heap, unsigned tread,
                        struct pages pages) {
  struct cached_segment *cached = vacate(cache, heap, tread);
  size_t cell_size = size_class_bytes(heap_size_class(heap, tread));
  cached->segment = heap_take_new(heap, pages, tread, cell_size);
  cached->holes = cached->segment->cells;
  if (cached->refill_shift < MAX_REFILL_SHIFT) cached->refill_shift++;
  return cached->holes * cell_size;
}

void cache_hand_back(struct cache *cache, struct heap *heap) {
  cache_for_each (tread, cache) {
    struct cached_segment *cached = cached_of(cache, tread);
    hand_back(cached, heap);
    if (cached->refill_shift) cached->refill_shift--;
  }
}

typedef void cells_action(struct heap *heap, struct segment *segment,
                          size_t from, size_t to);

/* Acts on what is left of the tread's run and its scatter. */
INLINE void act_on_ready_cells(struct cache *cache, struct heap *heap,
                               unsigned tread, cells_action *act) {
  uintptr_t cursor = run_cursor(cache_run(cache, tread));
  uintptr_t limit = cache_run(cache, tread)->limit;
  if (cursor != limit) {
    struct segment *segment = segment_containing(&heap->table, cursor);
    act(heap, segment, segment_cell_index(segment, cursor),
        segment_cell_index(segment, limit));
  }
  const struct scatter *scatter = &cached_of(cache, tread)->scatter;
  uint64_t cells = __atomic_load_n(&scatter->cells, __ATOMIC_RELAXED);
  if (!cells) return;
  struct segment *segment = segment_containing(&heap->table, scatter->start);
  size_t first = segment_cell_index(segment, scatter->start);
  for (; cells; cells &= cells - 1) {
    size_t index = first + (size_t)__builtin_ctzll(cells);
    act(heap, segment, index, index + 1);
  }
}

/* The cells of a run are all young, or all old. */
static bool are_young(const struct segment *segment, size_t first) {
  return colour_load(&segment->colours[first]) == YOUNG;
}

static void spare(struct heap *heap, struct segment *segment, size_t from,
                  size_t to) {
  (void)heap;
  if (are_young(segment, from))
    colours_fill(segment->colours, from, to, SPARED);
}

void cache_spare(struct cache *cache, struct heap *heap) {
  cache_for_each (tread, cache) {
    hand_back(cached_of(cache, tread), heap);
    act_on_ready_cells(cache, heap, tread, spare);
  }
}

static void unspare(struct heap *heap, struct segment *segment, size_t from,
                    size_t to) {
  (void)heap;
  if (colour_load(&segment->colours[from]) == SPARED)
    colours_fill(segment->colours, from, to, YOUNG);
}

void cache_unspare(struct cache *cache, struct heap *heap) {
  cache_for_each (tread, cache) act_on_ready_cells(cache, heap, tread, unspare);
}

static void blacken(struct heap *heap, struct segment *segment, size_t from,
                    size_t to) {
  if (are_young(segment, from)) return;
  heap_blacken(heap, segment, from, to);
  if (segment->tread >= TREADS) heap_uncount(heap, segment, to - from);
}

void cache_blacken(struct cache *cache, struct heap *heap) {
  cache_for_each (tread, cache) act_on_ready_cells(cache, heap, tread, blacken);
}
