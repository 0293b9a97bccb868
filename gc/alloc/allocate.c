#include "gc/alloc/allocate.h"

#include "gc/alloc/assist.h"
#include "gc/alloc/heap_limit.h"
#include "gc/alloc/refill.h"

bool allocate_is_possible(const struct collector *collector,
                          struct large_request request) {
  size_t capacity = collector->heap.arena.capacity * PAGE;
  return request.size < capacity && request.alignment < capacity - request.size;
}

/* Otherwise a thread pays once for each segment. */
static bool pays_for_each_run(struct collector *collector) {
  return !crew_size(&collector->crew) ||
         (cycle_phase(&collector->cycle) == PHASE_MARKING &&
          schedule_is_steep(&collector->pacing.schedule));
}

static void *pay_and_take(struct collector *collector, struct mutator *self,
                          struct large_request request, unsigned size_class) {
  if (size_class != LARGE_CLASS) {
    if (pays_for_each_run(collector)) assist_allocation(collector, self, 0);
    void *cell =
        refill_run(collector, self, request_tread(request, size_class));
    if (cell) return cell;
  } else if (request.size > load_relaxed(&collector->heap_limit)) {
    return NULL;
  }
  assist_allocation(collector, self,
                    size_class == LARGE_CLASS ? request.size : 0);
  heap_limit_wait_turn(collector, self);
  void *object = refill_take(collector, self, request);
  return object ? object : heap_limit_take(collector, self, request);
}

void *allocate(struct collector *collector, struct mutator *self,
               struct large_request request) {
  mutator_poll(self);
  unsigned size_class = request_class(request);
  if (size_class != LARGE_CLASS) {
    unsigned tread = request_tread(request, size_class);
    if (request.typed_tread && !cache_admit(&self->cache, tread)) return NULL;
    if (cache_run_bytes(&self->cache, tread)) {
      return cache_allocate(&self->cache, &collector->heap, tread);
    }
  }
  self->assisted_bytes = 0;
  void *object = pay_and_take(collector, self, request, size_class);
  if (self->assisted_bytes) {
    raise_relaxed(&collector->pacing.most_assist_bytes, self->assisted_bytes);
  }
  return object;
}
