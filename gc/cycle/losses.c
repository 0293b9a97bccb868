#include "gc/cycle/losses.h"

static uint64_t assists_and_stalls(struct world *world) {
  return pauses_total(&world->pauses, ECRU_PAUSE_ASSIST) +
         pauses_total(&world->pauses, ECRU_PAUSE_STALL);
}

uint64_t losses_begin(struct world *world) {
  lock_acquire(&world->lock);
  world_for_each (mutator, world) {
    mutator->allocated_before = load_relaxed(&mutator->allocated_bytes);
    mutator->pause_ns_before = load_relaxed(&mutator->pause_ns);
  }
  lock_release(&world->lock);
  return assists_and_stalls(world);
}

struct losses losses_end(struct world *world, uint64_t begun) {
  struct losses losses = {.longest_ns = pauses_take_longest(&world->pauses),
                          .assist_stall_ns = assists_and_stalls(world) - begun};
  lock_acquire(&world->lock);
  world_for_each (mutator, world) {
    uint64_t lost = load_relaxed(&mutator->pause_ns) - mutator->pause_ns_before;
    losses.worst_thread_ns = max_u64(losses.worst_thread_ns, lost);
    losses.busy_threads +=
        load_relaxed(&mutator->allocated_bytes) != mutator->allocated_before;
  }
  lock_release(&world->lock);
  world_set_busy_threads(world, losses.busy_threads);
  return losses;
}
