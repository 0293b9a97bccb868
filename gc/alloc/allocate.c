#include "gc/alloc/allocate.h"

#include "gc/alloc/assist.h"
#include "gc/alloc/heap_limit.h"
#include "gc/alloc/refill.h"
#include "gc/alloc/young_turn.h"

void allocate_init(struct allocator *allocator, struct cycle *cycle) {
  allocator->heap = cycle->parts.heap;
  allocator->marking = cycle->parts.marking;
  allocator->pacing = cycle->parts.pacing;
  allocator->cycle = cycle;
  allocator->finalizers = &cycle->parts.references->finalizers;
  heap_limit_init(&allocator->limit);
}

bool allocate_is_possible(const struct allocator *allocator,
                          struct large_request request) {
  size_t capacity = allocator->heap->arena.capacity * PAGE;
  return request.size < capacity && request.alignment < capacity - request.size;
}

static void *pay_and_take(struct allocator *allocator, struct mutator *self,
                          struct large_request request, unsigned size_class) {
  if (size_class != LARGE_CLASS) {
    if (allocate_pays_for_each_run(allocator, self))
      assist_allocation(allocator, self, 0);
    unsigned tread = request_tread(request, size_class);
    if (refill_run(allocator, self, tread)) {
      return cache_allocate(&self->cache, allocator->heap, tread);
    }
  } else if (request.size > page_pool_limit(&allocator->heap->pool)) {
    return NULL;
  }
  if (marking_workers(allocator->marking)) mutator_give_way(self);
  young_turn_take(allocator, self);
  assist_allocation(allocator, self,
                    size_class == LARGE_CLASS ? request.size : 0);
  heap_limit_wait_turn(allocator, self);
  void *object = refill_take(allocator, self, request);
  return object ? object : heap_limit_take(allocator, self, request);
}

void *allocate(struct allocator *allocator, struct mutator *self,
               struct large_request request) {
  mutator_poll(self);
  unsigned size_class = request_class(request);
  if (size_class != LARGE_CLASS) {
    unsigned tread = request_tread(request, size_class);
    if (request.typed_tread && !cache_admit(&self->cache, tread)) return NULL;
    if (cache_has_ready(&self->cache, tread)) {
      return cache_allocate(&self->cache, allocator->heap, tread);
    }
  }
  self->assisted_bytes = 0;
  void *object = pay_and_take(allocator, self, request, size_class);
  pacing_note_allocation_cost(allocator->pacing, self->assisted_bytes);
  return object;
}
