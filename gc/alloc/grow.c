#include "gc/alloc/grow.h"

#include "gc/alloc/allocate.h"
#include "gc/alloc/assist.h"
#include "gc/alloc/refill.h"
#include "gc/os/chaos.h"

/* Spare bytes take at most a quarter of what the heap's limit leaves. */
static size_t ample_size(struct heap *heap, size_t before, size_t size) {
  uint64_t left = excess(page_pool_limit(&heap->pool),
                         page_pool_figures(&heap->pool).taken + size);
  return size + min_u64(excess(before + before / 2, size), left / 4);
}

struct growth {
  struct heap *heap;
  struct segment *segment;
  struct large_request request;
  struct pages pages;
  bool ready;
};

static void prepare(void *arg) {
  struct growth *growth = arg;
  growth->ready = large_prepare_growth(growth->heap, growth->segment,
                                       growth->request, &growth->pages);
}

/* Markers and sweeps read a cell's size with no lock. So it changes only
   between cycles, under the driver's lock, which keeps them from beginning. */
static bool try_commit(struct cycle *cycle, const struct growth *growth) {
  if (!lock_try(&cycle->driver)) return false;
  bool idle = cycle_phase(cycle) == PHASE_IDLE;
  if (idle)
    large_grow(growth->heap, growth->segment, growth->request, growth->pages);
  lock_release(&cycle->driver);
  return idle;
}

static bool grow_in_place(struct allocator *allocator, struct mutator *self,
                          struct segment *segment,
                          struct large_request request) {
  if (segment->cell_size <= SMALL_MAX) return false;
  size_t gain = request.size - segment->cell_size;
  assist_allocation(allocator, self, gain);
  if (cycle_phase(allocator->cycle) != PHASE_IDLE ||
      !allocator_may_sweep(allocator)) {
    return false;
  }
  struct growth growth = {
      .heap = allocator->heap, .segment = segment, .request = request};
  uint64_t start = os_now();
  mutator_call_blocked(self, prepare, &growth);
  mutator_note_pause(self, ECRU_PAUSE_PAGES, start);
  if (!growth.ready) return false;
  chaos_yield();
  if (!try_commit(allocator->cycle, &growth)) {
    if (growth.pages.count)
      page_pool_give(&allocator->heap->pool, growth.pages);
    return false;
  }
  refill_note_allocation(allocator, self, gain);
  return true;
}

void *grow_object(struct allocator *allocator, struct mutator *self,
                  void *object, struct large_request request) {
  struct heap *heap = allocator->heap;
  struct segment *segment = segment_containing(&heap->table, (uintptr_t)object);
  if (!allocate_is_possible(allocator, request)) return NULL;
  size_t size = round_up(request.size, GRANULE);
  request.size = round_up(ample_size(heap, segment->cell_size, size), GRANULE);
  if (!grow_in_place(allocator, self, segment, request)) {
    object = request.size > size ? allocate(allocator, self, request) : NULL;
  }
  if (object) large_set_object_size(heap, (uintptr_t)object, size);
  return object;
}
