#include "gc/cycle/allocate.h"

#include "gc/cycle/assist.h"
#include "gc/heap/sort.h"

/* Batches that a refill sorts, at least, before it lets the heap grow. */
#define SORT_BATCHES 4

/* The first class whose cells are big enough and all aligned. */
static unsigned class_for(struct large_request request) {
  if (request.size > SMALL_MAX || request.alignment > PAGE) return LARGE_CLASS;
  unsigned size_class = size_class_of(request.size);
  while (size_class_bytes(size_class) & (request.alignment - 1)) size_class++;
  return size_class;
}

/* After a flip, the pages that are needed may be waiting to be sorted. */
static void sort_for_pages(struct collector *collector, struct mutator *self,
                           size_t pages) {
  struct heap *heap = &collector->heap;
  /* A thread that is making room must find all that its cycle has freed. */
  for (size_t batches = SORT_BATCHES + pages / 8;
       batches && load_relaxed(&heap->sorting) &&
       !load_relaxed(&collector->shortage.acute) &&
       !page_pool_has_resident(&heap->pool, (uint32_t)pages) && sort_step(heap);
       batches--) {
    mutator_poll(self);
  }
}

/* Getting pages may take system calls, so it is done blocked. */
struct errand {
  struct heap *heap;
  struct page_request small;
  struct large_request large;
  struct pages pages;
};

static void fetch_for_small(void *arg) {
  struct errand *errand = arg;
  struct page_grant grant = page_pool_take(&errand->heap->pool, errand->small);
  errand->pages = grant.pages;
  if (grant.fresh && grant.pages.count) {
    arena_populate(&errand->heap->arena, grant.pages.first, grant.pages.count);
  }
}

static void fetch_for_large(void *arg) {
  struct errand *errand = arg;
  errand->pages = large_prepare(errand->heap, errand->large);
}

static struct pages run_errand(struct mutator *self, void (*fetch)(void *),
                               struct errand errand) {
  uint64_t start = os_now();
  mutator_call_blocked(self, fetch, &errand);
  mutator_note_pause(self, ECRU_PAUSE_PAGES, start);
  return errand.pages;
}

static size_t refill_from_pool(struct collector *collector,
                               struct mutator *self, unsigned tread) {
  struct heap *heap = &collector->heap;
  struct page_request request = cache_page_request(&self->cache, tread);
  sort_for_pages(collector, self, request.unit);
  struct pages pages = page_pool_take_resident(&heap->pool, request).pages;
  if (!pages.count) {
    pages = run_errand(self, fetch_for_small,
                       (struct errand){.heap = heap, .small = request});
  }
  return pages.count ? cache_refill_new(&self->cache, heap, tread, pages) : 0;
}

static void *take_small(struct collector *collector, struct mutator *self,
                        unsigned tread) {
  size_t bytes = cache_refill_white(&self->cache, &collector->heap, tread);
  if (!bytes) bytes = refill_from_pool(collector, self, tread);
  if (!bytes) return NULL;
  self->unpaid_bytes += bytes;
  assist_book(collector, self, bytes);
  return cache_allocate(&self->cache, &collector->heap, tread);
}

static void *take_large(struct collector *collector, struct mutator *self,
                        struct large_request request) {
  struct heap *heap = &collector->heap;
  sort_for_pages(collector, self, round_up(request.size, PAGE) / PAGE);
  struct pages pages = run_errand(
      self, fetch_for_large, (struct errand){.heap = heap, .large = request});
  if (!pages.count) return NULL;
  void *object = large_create(heap, request, pages);
  assist_book(collector, self, request.size);
  return object;
}

static void *take(struct collector *collector, struct mutator *self,
                  struct large_request request) {
  unsigned size_class = class_for(request);
  return size_class == LARGE_CLASS
             ? take_large(collector, self, request)
             : take_small(collector, self, 2 * size_class + request.kind);
}

static void lock_gate(void *shortage) {
  lock_acquire(&((struct shortage *)shortage)->gate);
}

static void pass_gate(void *shortage) {
  lock_gate(shortage);
  lock_release(&((struct shortage *)shortage)->gate);
}

/* Whether this is the second cycle running that has freed almost nothing of a
   full heap. To go on would be to spend nearly all the time collecting. */
static bool is_thrashing(struct collector *collector, uint64_t reclaimed) {
  struct shortage *shortage = &collector->shortage;
  uint64_t limit = load_relaxed(&collector->heap_limit);
  uint64_t position = collector_position(collector);
  bool meagre = reclaimed < limit / 32 &&
                page_pool_figures(&collector->heap.pool).taken > limit / 8 * 7;
  bool again = shortage->position && position - shortage->position < limit / 16;
  shortage->position = meagre ? position : 0;
  return meagre && again;
}

/* Tries only if enough has been freed since `reclaimed` to go on for a while.
 */
static void *take_if_freed(struct collector *collector, struct mutator *self,
                           struct large_request request, uint64_t reclaimed) {
  uint64_t freed = load_relaxed(&collector->heap.reclaimed) - reclaimed;
  return freed >= load_relaxed(&collector->heap_limit) / 32
             ? take(collector, self, request)
             : NULL;
}

/* The gate keeps other threads from taking the room first, so a failure means
   that there really is none. */
static void *take_after_collecting(struct collector *collector,
                                   struct mutator *self,
                                   struct large_request request) {
  struct cycle *cycle = &collector->cycle;
  uint64_t reclaimed = load_relaxed(&collector->heap.reclaimed);
  void *object = take(collector, self, request);
  if (object) return object;
  if (cycle_phase(cycle) != PHASE_IDLE) {
    assist_await_cycle(collector, self, atomic_load(&cycle->started));
    object = take_if_freed(collector, self, request, reclaimed);
    if (object) return object;
  }
  struct finalizers *finalizers = &collector->disposal.finalizers;
  uint64_t finished = atomic_load(&finalizers->finished);
  assist_await_cycle(collector, self, cycle_request(cycle));
  /* An object with a finalizer is freed by the cycle after that has run. */
  if (!self->finalizes && atomic_load(&finalizers->made_due) != finished) {
    object = take_if_freed(collector, self, request, reclaimed);
    if (object) return object;
    finalizers_await(finalizers, self, false);
    assist_await_cycle(collector, self, cycle_request(cycle));
  }
  reclaimed = load_relaxed(&collector->heap.reclaimed) - reclaimed;
  return is_thrashing(collector, reclaimed) ? NULL
                                            : take(collector, self, request);
}

static void *take_in_shortage(struct collector *collector, struct mutator *self,
                              struct large_request request) {
  struct shortage *shortage = &collector->shortage;
  uint64_t start = os_now();
  void *object;
  if (self->finalizes && !lock_try(&shortage->gate)) {
    /* The thread that holds the gate may be waiting for this one. */
    assist_await_cycle(collector, self, cycle_request(&collector->cycle));
    object = take(collector, self, request);
  } else {
    if (!self->finalizes) mutator_call_blocked(self, lock_gate, shortage);
    atomic_store(&shortage->acute, true);
    object = take_after_collecting(collector, self, request);
    atomic_store(&shortage->acute, false);
    lock_release(&shortage->gate);
  }
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  return object;
}

static void wait_out_shortage(struct collector *collector,
                              struct mutator *self) {
  /* The thread at the gate may be waiting for finalizers. */
  if (likely(!load_relaxed(&collector->shortage.acute)) || self->finalizes) {
    return;
  }
  uint64_t start = os_now();
  mutator_call_blocked(self, pass_gate, &collector->shortage);
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
}

bool allocate_is_possible(const struct collector *collector,
                          struct large_request request) {
  size_t capacity = collector->heap.arena.capacity * PAGE;
  return request.size < capacity && request.alignment < capacity - request.size;
}

void *allocate(struct collector *collector, struct mutator *self,
               struct large_request request) {
  mutator_poll(self);
  unsigned size_class = class_for(request);
  if (size_class != LARGE_CLASS) {
    void *cell = cache_allocate(&self->cache, &collector->heap,
                                2 * size_class + request.kind);
    if (likely(cell)) return cell;
  } else if (request.size > load_relaxed(&collector->heap_limit)) {
    return NULL;
  }
  assist_allocation(collector, self,
                    size_class == LARGE_CLASS ? request.size : 0);
  wait_out_shortage(collector, self);
  void *object = take(collector, self, request);
  return object ? object : take_in_shortage(collector, self, request);
}
