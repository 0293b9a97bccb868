#include "gc/alloc/heap_limit.h"

#include "gc/alloc/assist.h"
#include "gc/alloc/refill.h"

void heap_limit_init(struct heap_limit *state) {
  atomic_store(&state->next_ticket, 0);
  atomic_store(&state->serving, 0);
}

/* Waits until every earlier ticket has had its turn. */
static void await_turn(struct heap_limit *state, struct mutator *self,
                       uint64_t ticket) {
  for (;;) {
    uint32_t seen = event_peek(&state->turned);
    if (atomic_load(&state->serving) >= ticket) return;
    mutator_wait(self, &state->turned, seen, NEVER);
  }
}

/* Returns false if the caller is the finalizer thread and would have to wait:
   the gate's holder may be waiting for it. */
static bool enter_gate(struct heap_limit *state, struct mutator *self) {
  if (self->finalizes) {
    uint64_t ticket = atomic_load(&state->serving);
    return atomic_compare_exchange_strong(&state->next_ticket, &ticket,
                                          ticket + 1);
  }
  await_turn(state, self, atomic_fetch_add(&state->next_ticket, 1));
  return true;
}

static void leave_gate(struct heap_limit *state) {
  atomic_fetch_add(&state->serving, 1);
  event_signal(&state->turned);
}

/* Whether this is the second cycle in a row that has freed almost nothing of a
   full heap. To go on would be to spend nearly all the time collecting. */
static bool is_thrashing(struct allocator *allocator, uint64_t reclaimed) {
  struct heap_limit *state = &allocator->limit;
  uint64_t limit = page_pool_limit(&allocator->heap->pool);
  uint64_t position = heap_handed_out(allocator->heap);
  bool futile = reclaimed < limit / 32 &&
                page_pool_figures(&allocator->heap->pool).taken > limit / 8 * 7;
  bool again = state->futile_at && position - state->futile_at < limit / 16;
  state->futile_at = futile ? position : 0;
  return futile && again;
}

/* Tries the allocation, but only if enough has been freed, since heap_reclaimed
   was `reclaimed`, for the program to go on for a while. */
static void *take_if_freed(struct allocator *allocator, struct mutator *self,
                           struct large_request request, uint64_t reclaimed) {
  uint64_t freed = heap_reclaimed(allocator->heap) - reclaimed;
  return freed >= page_pool_limit(&allocator->heap->pool) / 32
             ? refill_take(allocator, self, request)
             : NULL;
}

/* The gate keeps other threads from taking the room first, so a failure means
   that there really is none. */
static void *take_after_collecting(struct allocator *allocator,
                                   struct mutator *self,
                                   struct large_request request) {
  struct cycle *cycle = allocator->cycle;
  uint64_t reclaimed = heap_reclaimed(allocator->heap);
  void *object = refill_take(allocator, self, request);
  if (object) return object;
  if (cycle_phase(cycle) != PHASE_IDLE) {
    assist_await_cycle(allocator, self, cycle_started(cycle));
    object = take_if_freed(allocator, self, request, reclaimed);
    if (object) return object;
  }
  struct finalizers *finalizers = allocator->finalizers;
  uint64_t finished = atomic_load(&finalizers->finished);
  assist_await_cycle(allocator, self, cycle_request(cycle));
  /* An object with a finalizer is freed only by the cycle after its finalizer
     has run. So wait for those that are due, and collect again. */
  if (!self->finalizes && atomic_load(&finalizers->made_due) != finished) {
    object = take_if_freed(allocator, self, request, reclaimed);
    if (object) return object;
    finalizers_await(finalizers, self, false);
    assist_await_cycle(allocator, self, cycle_request(cycle));
  }
  reclaimed = heap_reclaimed(allocator->heap) - reclaimed;
  return is_thrashing(allocator, reclaimed)
             ? NULL
             : refill_take(allocator, self, request);
}

void *heap_limit_take(struct allocator *allocator, struct mutator *self,
                      struct large_request request) {
  struct heap_limit *state = &allocator->limit;
  uint64_t start = os_now();
  void *object;
  if (enter_gate(state, self)) {
    object = take_after_collecting(allocator, self, request);
    leave_gate(state);
  } else {
    assist_await_cycle(allocator, self, cycle_request(allocator->cycle));
    object = refill_take(allocator, self, request);
  }
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  return object;
}

void heap_limit_wait_turn(struct allocator *allocator, struct mutator *self) {
  /* The finalizer thread must not wait: the gate's holder may be waiting for
     it. */
  if (likely(!allocator_is_making_room(allocator)) || self->finalizes) {
    return;
  }
  uint64_t start = os_now();
  await_turn(&allocator->limit, self,
             atomic_load(&allocator->limit.next_ticket));
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
}
