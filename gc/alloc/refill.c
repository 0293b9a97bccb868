#include "gc/alloc/refill.h"

#include "gc/alloc/assist.h"
#include "gc/heap/sweep.h"
#include "gc/mark/verifier.h"

/* Batches that a refill sweeps, at least, before it lets the heap grow. */
#define SWEEP_BATCHES 4

/* After a flip, the pages that are needed may be waiting to be swept. */
static void sweep_for_pages(struct collector *collector, struct mutator *self,
                            size_t pages) {
  struct heap *heap = &collector->heap;
  /* A thread that is making room must find all that its cycle has freed. */
  for (size_t batches = SWEEP_BATCHES + pages / 8;
       batches && load_relaxed(&heap->sweeping) &&
       !load_relaxed(&collector->shortage.acute) &&
       !page_pool_has_resident(&heap->pool, (uint32_t)pages) &&
       sweep_step(heap);
       batches--) {
    mutator_poll(self);
  }
}

/* Getting pages may take system calls, so it is done blocked. */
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

static struct pages take_pages(struct collector *collector,
                               struct mutator *self, unsigned tread) {
  struct heap *heap = &collector->heap;
  struct page_request request = cache_page_request(&self->cache, heap, tread);
  sweep_for_pages(collector, self, request.unit);
  struct pages pages = page_pool_take_resident(&heap->pool, request).pages;
  return pages.count
             ? pages
             : fetch_pages(self, fetch_for_small,
                           (struct page_fetch){.heap = heap, .small = request});
}

/* These two return the bytes gained, or 0. */

static size_t take_shared_run(struct collector *collector, struct mutator *self,
                              unsigned tread) {
  for (;;) {
    size_t bytes = cache_take_shared_run(&self->cache, &collector->heap, tread);
    if (bytes) return bytes;
    struct pages pages = take_pages(collector, self, tread);
    if (!pages.count) return 0;
    heap_add_white(&collector->heap, pages, tread);
  }
}

static size_t take_segment(struct collector *collector, struct mutator *self,
                           unsigned tread) {
  struct heap *heap = &collector->heap;
  size_t bytes = cache_refill_white(&self->cache, heap, tread);
  if (!bytes) {
    struct pages pages = take_pages(collector, self, tread);
    if (!pages.count) return 0;
    bytes = cache_refill_new(&self->cache, heap, tread, pages);
  }
  dirty_lift(&collector->unbarriered.dirty,
             segment_extent(cache_segment(&self->cache, tread)));
  return bytes;
}

/* New cells are black a little before the phase says that marking has begun. */
static void tell_verifier(struct collector *collector, struct range cells) {
  if (unlikely(collector->marking.verifier) &&
      (heap_allocates_black(&collector->heap) ||
       cycle_phase(&collector->cycle) == PHASE_MARKING)) {
    verifier_note_new(collector->marking.verifier, cells);
  }
}

void *refill_run(struct collector *collector, struct mutator *self,
                 unsigned tread) {
  void *cell = cache_allocate(&self->cache, &collector->heap, tread);
  if (!cell) return NULL;
  struct range run = {(uintptr_t)cell, cache_run(&self->cache, tread)->limit};
  self->unpaid_bytes += run.end - run.start;
  tell_verifier(collector, run);
  return cell;
}

static void *take_small(struct collector *collector, struct mutator *self,
                        unsigned tread) {
  size_t bytes = cache_shares_segments(&self->cache, tread)
                     ? take_shared_run(collector, self, tread)
                     : take_segment(collector, self, tread);
  if (!bytes) return NULL;
  assist_book(collector, self, bytes);
  return refill_run(collector, self, tread);
}

static void *take_large(struct collector *collector, struct mutator *self,
                        struct large_request request) {
  struct heap *heap = &collector->heap;
  sweep_for_pages(collector, self, round_up(request.size, PAGE) / PAGE);
  struct pages pages =
      fetch_pages(self, fetch_for_large,
                  (struct page_fetch){.heap = heap, .large = request});
  if (!pages.count) return NULL;
  void *object = large_create(heap, request, pages);
  tell_verifier(collector,
                (struct range){(uintptr_t)object, (uintptr_t)object + 1});
  assist_book(collector, self, request.size);
  return object;
}

void *refill_take(struct collector *collector, struct mutator *self,
                  struct large_request request) {
  unsigned size_class = request_class(request);
  return size_class == LARGE_CLASS
             ? take_large(collector, self, request)
             : take_small(collector, self, request_tread(request, size_class));
}
