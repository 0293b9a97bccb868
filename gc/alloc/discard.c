#include "gc/alloc/discard.h"

struct discarding {
  struct allocator *allocator;
  uintptr_t object;
};

/* Markers and sweeps read segments with no lock. The driver's lock keeps both
   from beginning. */
static void discard_between_cycles(void *arg) {
  const struct discarding *call = arg;
  struct cycle *cycle = call->allocator->cycle;
  lock_acquire(&cycle->driver);
  if (cycle_is_at_rest(cycle) && !young_is_on(&cycle->young)) {
    if (cycle->parts.samples)
      samples_forget(cycle->parts.samples, call->object);
    large_destroy(call->allocator->heap, call->object);
  }
  cycle_unlock(cycle);
}

void discard_large(struct allocator *allocator, struct mutator *self,
                   uintptr_t object) {
  if (cycle_phase(allocator->cycle) != PHASE_IDLE) return;
  mutator_call_blocked(self, discard_between_cycles,
                       &(struct discarding){allocator, object});
}
