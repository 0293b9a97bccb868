#include "gc/alloc/heap_limit.h"

#include "gc/alloc/assist.h"
#include "gc/alloc/refill.h"

void heap_limit_init(struct heap_limit *state) {
  lock_init(&state->gate);
  atomic_store(&state->making_room, false);
}

struct gate_wait {
  struct lock *gate;
  bool keep; /* the gate, once it opens */
  bool opened;
};

static void try_gate(void *arg) {
  struct gate_wait *wait = arg;
  wait->opened = lock_acquire_until(wait->gate, os_now() + LONGEST_DEFERRAL);
  if (wait->opened && !wait->keep) lock_release(wait->gate);
}

static void await_gate(struct mutator *self, struct lock *gate, bool keep) {
  for (struct gate_wait wait = {gate, keep, false}; !wait.opened;) {
    mutator_call_blocked(self, try_gate, &wait);
  }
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
  if (self->finalizes && !lock_try(&state->gate)) {
    /* The thread that holds the gate may be waiting for this one. */
    assist_await_cycle(allocator, self, cycle_request(allocator->cycle));
    object = refill_take(allocator, self, request);
  } else {
    if (!self->finalizes) await_gate(self, &state->gate, true);
    atomic_store(&state->making_room, true);
    object = take_after_collecting(allocator, self, request);
    atomic_store(&state->making_room, false);
    lock_release(&state->gate);
  }
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  return object;
}

void heap_limit_wait_turn(struct allocator *allocator, struct mutator *self) {
  /* The finalizer thread must not wait: the gate's holder may be waiting for
     it. */
  if (likely(!load_relaxed(&allocator->limit.making_room)) || self->finalizes) {
    return;
  }
  uint64_t start = os_now();
  await_gate(self, &allocator->limit.gate, false);
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
}
