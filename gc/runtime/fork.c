#include "gc/runtime/fork.h"

#include <string.h>

#include "gc/heap/freeze.h"
#include "gc/os/rcu.h"

void fork_pause_cycle(struct collector *collector) {
  lock_acquire(&collector->driver);
  world_quiet_handlers(&collector->world);
}

void fork_continue_cycle(struct collector *collector) {
  atomic_store(&collector->world.forking, false);
  lock_release(&collector->driver);
}

void fork_freeze(struct collector *collector) {
  lock_acquire(&collector->handles.lock);
  lock_acquire(&collector->references.finalizers.lock);
  lock_acquire(&collector->roots.lock);
  lock_acquire(&collector->world.lock);
  lock_acquire(&collector->pacing.lock);
  lock_acquire(&collector->marking.pool.lock);
  heap_freeze(&collector->heap);
}

static void unlock(struct collector *collector) {
  lock_release(&collector->marking.pool.lock);
  lock_release(&collector->pacing.lock);
  lock_release(&collector->world.lock);
  lock_release(&collector->roots.lock);
  lock_release(&collector->references.finalizers.lock);
  lock_release(&collector->handles.lock);
}

void fork_thaw(struct collector *collector) {
  heap_thaw(&collector->heap);
  unlock(collector);
}

/* The other threads took grey cells with them, so this cycle spares everything.
   It goes on from there like any other. */
static void spare_everything(struct collector *collector) {
  struct marking *marking = &collector->marking;
  if (cycle_phase(&collector->cycle) != PHASE_MARKING) return;
  /* After the verdict everything reachable is black, and the references to what
     is not must still be cleared. */
  if (collector->references.stage != REFERENCES_NOT_BEGUN) {
    struct references *disposal = &collector->references;
    while (references->stage < REFERENCES_REVIVING) {
      references_step(references, marking);
    }
  }
  add_relaxed(&marking->marked_bytes, heap_blacken_all(&collector->heap));
  heap_allocate_black(&collector->heap);
  collector->cycle.notes.spared = true;
}

void fork_resume_child(struct collector *collector, struct mutator *self) {
  heap_thaw_in_child(&collector->heap);
  unlock(collector);
  fork_continue_cycle(collector);
  rcu_after_fork();

  trace_abandon(collector->world.trace);
  collector->world.trace = NULL;
  world_keep_only(&collector->world, self);
  if (self) cache_hand_back(&self->cache, &collector->heap);
  unbarriered_after_fork(collector, self);
  collector->cycle.grey = (struct marker_stack){0};
  marking_forget_work(&collector->marking);
  spare_everything(collector);

  memset(&collector->crew, 0, sizeof collector->crew);
  memset(&collector->upkeep.reaper, 0, sizeof collector->upkeep.reaper);
  collector->pacing.pacer.rules.concurrent = false;
  lock_init(&collector->driver); /* forgets its waiters */
  lock_init(&collector->shortage.gate);
  atomic_store(&collector->shortage.acute, false);
}
