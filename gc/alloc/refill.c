#include "gc/alloc/refill.h"

#include "gc/heap/sweep.h"
#include "gc/mark/verifier.h"

/* Batches that a refill sweeps, at least, before it lets the heap grow. */
#define SWEEP_BATCHES 4

void refill_note_allocation(struct allocator *allocator, struct mutator *self,
                            size_t bytes) {
  struct cycle *cycle = allocator->cycle;
  mutator_note_allocation(self, bytes);
  world_note_cpu(self->world);
  if (heap_is_charging(allocator->heap)) {
    pacing_note_allocation(allocator->pacing, bytes);
  }
  if (page_pool_is_low(&allocator->heap->pool) ||
      (cycle_phase(cycle) == PHASE_IDLE && !cycle_is_suspended(cycle) &&
       pacing_needs_driver(allocator->pacing, heap_position(allocator->heap),
                           heap_handed_out(allocator->heap)))) {
    cycle_wake_driver(cycle);
  }
}

/* After a flip, the pages that are needed may be waiting to be swept. */
static void sweep_for_pages(struct allocator *allocator, struct mutator *self,
                            size_t pages) {
  struct heap *heap = allocator->heap;
  for (size_t batches = SWEEP_BATCHES + pages / 8;
       batches && heap_is_sweeping(heap) && allocator_may_sweep(allocator) &&
       !page_pool_has_resident(&heap->pool, (uint32_t)pages) &&
       sweep_step(heap);
       batches--) {
    mutator_poll(self);
  }
}

/* Getting pages may take system calls, so the thread blocks for it, and holds
   up no handshake. */
struct page_fetch {
  struct heap *heap;
  struct page_request small;
  struct large_request large;
  struct pages pages;
};

static void fetch_for_small(void *arg) {
  struct page_fetch *fetch = arg;
  struct page_grant grant = page_pool_take(&fetch->heap->pool, fetch->small);
  fetch->pages = grant.pages;
  if (grant.fresh && grant.pages.count) {
    arena_populate(&fetch->heap->arena, grant.pages.first, grant.pages.count);
  }
}

static void fetch_for_large(void *arg) {
  struct page_fetch *fetch = arg;
  fetch->pages = large_prepare(fetch->heap, fetch->large);
}

static struct pages fetch_pages(struct mutator *self, void (*fn)(void *),
                                struct page_fetch fetch) {
  uint64_t start = os_now();
  mutator_call_blocked(self, fn, &fetch);
  mutator_note_pause(self, ECRU_PAUSE_PAGES, start);
  return fetch.pages;
}

static struct pages take_pages(struct allocator *allocator,
                               struct mutator *self, unsigned tread) {
  struct heap *heap = allocator->heap;
  struct page_request request = cache_page_request(&self->cache, heap, tread);
  sweep_for_pages(allocator, self, request.unit);
  struct pages pages = page_pool_take_resident(&heap->pool, request).pages;
  return pages.count
             ? pages
             : fetch_pages(self, fetch_for_small,
                           (struct page_fetch){.heap = heap, .small = request});
}

/* These two return the bytes gained, or 0. */

static size_t take_shared_run(struct allocator *allocator, struct mutator *self,
                              unsigned tread) {
  for (;;) {
    size_t bytes = cache_take_shared_run(&self->cache, allocator->heap, tread);
    if (bytes) return bytes;
    struct pages pages = take_pages(allocator, self, tread);
    if (!pages.count) return 0;
    heap_add_white(allocator->heap, pages, tread);
  }
}

static size_t take_segment(struct allocator *allocator, struct mutator *self,
                           unsigned tread) {
  struct heap *heap = allocator->heap;
  size_t bytes = cache_refill_white(&self->cache, heap, tread);
  if (!bytes) {
    struct pages pages = take_pages(allocator, self, tread);
    if (!pages.count) return 0;
    bytes = cache_refill_new(&self->cache, heap, tread, pages);
  }
  dirty_lift(&allocator->cycle->unbarriered.dirty,
             segment_extent(cache_segment(&self->cache, tread)));
  return bytes;
}

/* New cells are black a little before the phase says that marking has begun.
   Young ones are no concern, since the inline barrier skips none of them. */
static void tell_verifier(struct allocator *allocator, struct range cells) {
  if (unlikely(allocator->marking->verifier) &&
      !nursery_is_open(&allocator->heap->nursery) &&
      (heap_allocates_black(allocator->heap) ||
       cycle_phase(allocator->cycle) == PHASE_MARKING)) {
    verifier_note_new(allocator->marking->verifier, cells);
  }
}

/* Accounts for cells that have just been made ready. */
static void note_ready(struct allocator *allocator, struct mutator *self,
                       unsigned tread, size_t bytes) {
  const struct ecru_abi_run *run = cache_run(&self->cache, tread);
  self->unpaid_bytes += bytes;
  tell_verifier(allocator, (struct range){run->cursor, run->limit});
}

bool refill_run(struct allocator *allocator, struct mutator *self,
                unsigned tread) {
  size_t bytes = cache_make_ready(&self->cache, allocator->heap, tread);
  if (bytes) note_ready(allocator, self, tread, bytes);
  return bytes != 0;
}

static void *take_small(struct allocator *allocator, struct mutator *self,
                        unsigned tread) {
  bool shared = cache_shares_segments(&self->cache, tread);
  size_t bytes = shared ? take_shared_run(allocator, self, tread)
                        : take_segment(allocator, self, tread);
  if (!bytes) return NULL;
  refill_note_allocation(allocator, self, bytes);
  if (shared) {
    note_ready(allocator, self, tread, bytes);
  } else {
    refill_run(allocator, self, tread);
  }
  return cache_allocate(&self->cache, allocator->heap, tread);
}

static void *take_large(struct allocator *allocator, struct mutator *self,
                        struct large_request request) {
  struct heap *heap = allocator->heap;
  sweep_for_pages(allocator, self, round_up(request.size, PAGE) / PAGE);
  struct pages pages =
      fetch_pages(self, fetch_for_large,
                  (struct page_fetch){.heap = heap, .large = request});
  if (!pages.count) return NULL;
  void *object = large_create(heap, request, pages);
  tell_verifier(allocator,
                (struct range){(uintptr_t)object, (uintptr_t)object + 1});
  refill_note_allocation(allocator, self, request.size);
  return object;
}

void *refill_take(struct allocator *allocator, struct mutator *self,
                  struct large_request request) {
  unsigned size_class = request_class(request);
  return size_class == LARGE_CLASS
             ? take_large(allocator, self, request)
             : take_small(allocator, self, request_tread(request, size_class));
}
