#include "gc/cycle/parallel.h"

#include "gc/mark/drain.h"

void parallel_begin(struct parallel *parallel, struct world *world,
                    struct marking *marking) {
  /* Without collector threads, the driver takes one CPU. */
  uint64_t spare = excess(world->cpus, max_u64(marking_workers(marking), 1));
  if (!spare) return;
  atomic_store(&parallel->under_way, true);
  world_want_helpers(world, (int)spare);
}

void parallel_end(struct parallel *parallel, struct world *world,
                  struct marking *marking) {
  atomic_store(&parallel->under_way, false);
  world_want_helpers(world, 0);
  event_signal(&marking->work);
}

void parallel_mark(struct parallel *parallel, struct world *world,
                   struct marking *marking) {
  for (;;) {
    uint32_t seen = event_peek(&marking->work);
    if (!atomic_load(&parallel->under_way)) return;
    if (!drain_some(marking, DRAIN_BATCH)) {
      event_wait(&marking->work, seen, world_spin_until(world), NEVER);
    }
  }
}
