#include "gc/runtime/fork.h"

#include "gc/alloc/heap_limit.h"
#include "gc/heap/freeze.h"
#include "gc/os/rcu.h"

void fork_pause_cycle(struct collector *collector) {
  lock_acquire(&collector->cycle.driver);
  world_quiet_handlers(&collector->world);
}

void fork_continue_cycle(struct collector *collector) {
  world_allow_handlers(&collector->world);
  lock_release(&collector->cycle.driver);
}

/* In the order in which they nest. The heap's own come after these. */
static void for_each_lock(struct collector *collector,
                          void (*act)(struct lock *)) {
  act(&collector->references.handles.lock);
  act(&collector->references.finalizers.lock);
  act(&collector->roots.lock);
  if (collector->samples) act(&collector->samples->lock);
  act(&collector->world.lock);
  act(&collector->pacing.lock);
  act(&collector->marking.deferred.lock);
  act(&collector->marking.pool.lock);
  act(&collector->marking.remembered.pool.lock);
}

void fork_freeze(struct collector *collector) {
  for_each_lock(collector, lock_acquire);
  heap_freeze(&collector->heap);
}

void fork_thaw(struct collector *collector) {
  heap_thaw(&collector->heap);
  for_each_lock(collector, lock_release);
}

void fork_resume_child(struct collector *collector, struct mutator *self) {
  heap_thaw_in_child(&collector->heap);
  for_each_lock(collector, lock_release);
  fork_continue_cycle(collector);
  rcu_after_fork();

  world_after_fork(&collector->world, self);
  if (self) cache_hand_back(&self->cache, &collector->heap);
  marking_forget_work(&collector->marking);
  workers_after_fork(&collector->workers);
  pacing_after_fork(&collector->pacing);
  cycle_after_fork(&collector->cycle, self);
  heap_limit_init(&collector->allocator.limit);
}
