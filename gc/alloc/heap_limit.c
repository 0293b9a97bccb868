#include "gc/alloc/heap_limit.h"

#include "gc/alloc/assist.h"
#include "gc/alloc/refill.h"

struct knock {
  struct lock *gate;
  bool keep; /* the gate, once it opens */
  bool opened;
};

static void knock_blocked(void *arg) {
  struct knock *knock = arg;
  knock->opened = lock_acquire_until(knock->gate, os_now() + LONGEST_DEFERRAL);
  if (knock->opened && !knock->keep) lock_release(knock->gate);
}

static void await_gate(struct mutator *self, struct lock *gate, bool keep) {
  for (struct knock knock = {gate, keep, false}; !knock.opened;) {
    mutator_call_blocked(self, knock_blocked, &knock);
  }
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

/* Tries only if enough has been freed since `reclaimed` to go on for a
   while. */
static void *take_if_freed(struct collector *collector, struct mutator *self,
                           struct large_request request, uint64_t reclaimed) {
  uint64_t freed = load_relaxed(&collector->heap.reclaimed) - reclaimed;
  return freed >= load_relaxed(&collector->heap_limit) / 32
             ? refill_take(collector, self, request)
             : NULL;
}

/* The gate keeps other threads from taking the room first, so a failure means
   that there really is none. */
static void *take_after_collecting(struct collector *collector,
                                   struct mutator *self,
                                   struct large_request request) {
  struct cycle *cycle = &collector->cycle;
  uint64_t reclaimed = load_relaxed(&collector->heap.reclaimed);
  void *object = refill_take(collector, self, request);
  if (object) return object;
  if (cycle_phase(cycle) != PHASE_IDLE) {
    assist_await_cycle(collector, self, atomic_load(&cycle->started));
    object = take_if_freed(collector, self, request, reclaimed);
    if (object) return object;
  }
  struct finalizers *finalizers = &collector->references.finalizers;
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
  return is_thrashing(collector, reclaimed)
             ? NULL
             : refill_take(collector, self, request);
}

void *heap_limit_take(struct collector *collector, struct mutator *self,
                      struct large_request request) {
  struct shortage *shortage = &collector->shortage;
  uint64_t start = os_now();
  void *object;
  if (self->finalizes && !lock_try(&shortage->gate)) {
    /* The thread that holds the gate may be waiting for this one. */
    assist_await_cycle(collector, self, cycle_request(&collector->cycle));
    object = refill_take(collector, self, request);
  } else {
    if (!self->finalizes) await_gate(self, &shortage->gate, true);
    atomic_store(&shortage->acute, true);
    object = take_after_collecting(collector, self, request);
    atomic_store(&shortage->acute, false);
    lock_release(&shortage->gate);
  }
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  return object;
}

void heap_limit_wait_turn(struct collector *collector, struct mutator *self) {
  /* The thread at the gate may be waiting for finalizers. */
  if (likely(!load_relaxed(&collector->shortage.acute)) || self->finalizes) {
    return;
  }
  uint64_t start = os_now();
  await_gate(self, &collector->shortage.gate, false);
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
}
