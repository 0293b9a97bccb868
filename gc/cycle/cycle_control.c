/* The rest of cycle.h: setting the cycle up, and what others ask of it. */
#include "gc/cycle/cycle.h"

/* Takes over what a departing thread has kept to itself. */
static void retire(void *context, struct mutator *mutator) {
  struct cycle *cycle = context;
  marking_flush(cycle->parts.marking, &mutator->grey);
  remembered_flush(&cycle->parts.marking->remembered, mutator);
  cache_hand_back(&mutator->cache, cycle->parts.heap);
  unbarriered_leave(&cycle->unbarriered, mutator, mutator->unbarriered);
}

static void help_while_parked(void *context) {
  struct cycle *cycle = context;
  parallel_mark(&cycle->parallel, cycle->parts.world, cycle->parts.marking);
}

void cycle_init(struct cycle *cycle, struct cycle_parts parts,
                enum ecru_barrier barrier) {
  cycle->parts = parts;
  lock_init(&cycle->driver);
  unbarriered_init(&cycle->unbarriered, parts.marking, barrier);
  cycle->root_scan = (struct root_scan){.marking = parts.marking,
                                        .roots = parts.roots,
                                        .unbarriered = &cycle->unbarriered};
  young_init(&cycle->young, (struct young_parts){parts.world, parts.marking,
                                                 parts.roots, parts.pacing});
  cycle->report.ended_at = os_now();
  world_set_jobs(parts.world, retire, help_while_parked, cycle);
}

void cycle_destroy(struct cycle *cycle) {
  unbarriered_destroy(&cycle->unbarriered);
}

void cycle_configure(struct cycle *cycle, uint64_t flip_budget, bool log,
                     bool stress) {
  store_relaxed(&cycle->flip_budget, flip_budget);
  store_relaxed(&cycle->log, log);
  store_relaxed(&cycle->stress, stress);
}

void cycle_suspend(struct cycle *cycle, bool suspended) {
  bool resumed = atomic_exchange(&cycle->suspended, suspended) && !suspended;
  if (resumed && pacing_is_triggered(cycle->parts.pacing,
                                     heap_position(cycle->parts.heap))) {
    cycle_wake_driver(cycle);
  }
}

uint64_t cycle_request(struct cycle *cycle) {
  uint64_t number = atomic_load(&cycle->started) + 1;
  uint64_t before = atomic_load(&cycle->requested);
  while (before < number &&
         !atomic_compare_exchange_weak(&cycle->requested, &before, number)) {
  }
  return number;
}

bool cycle_is_urgent(struct cycle *cycle) {
  return atomic_load(&cycle->requested) > cycle_finished(cycle) ||
         cycle_is_stressed(cycle) || cycle_is_awaited(cycle) ||
         (cycle_phase(cycle) == PHASE_SWEEPING &&
          pacing_is_triggered(cycle->parts.pacing,
                              heap_position(cycle->parts.heap)));
}

void cycle_wake_driver(struct cycle *cycle) {
  if (!atomic_exchange(&cycle->woken, true)) {
    event_signal(&cycle->parts.marking->progress);
  }
}

void cycle_take_wake_up(struct cycle *cycle) {
  /* The exchange acquires what the waker wrote. */
  atomic_exchange(&cycle->woken, false);
}

void cycle_unlock(struct cycle *cycle) {
  bool has_stopped = cycle->has_stopped;
  bool has_new_phase = cycle->has_new_phase;
  cycle->has_stopped = cycle->has_new_phase = false;
  lock_release(&cycle->driver);
  if (has_stopped) handshake_wake(cycle->parts.world);
  /* The hard goal changes with the phase, so wake the threads that stalled. */
  if (has_new_phase) event_signal(&cycle->parts.marking->work);
  if (!atomic_load(&cycle->in_round)) event_signal(&cycle->unlocked);
  if ((has_stopped || has_new_phase) && cycle_can_step(cycle)) {
    cycle_wake_driver(cycle);
  }
}

struct cycle_figures cycle_figures(struct cycle *cycle) {
  return (struct cycle_figures){load_relaxed(&cycle->retries),
                                load_relaxed(&cycle->mark_ns),
                                load_relaxed(&cycle->flip_root_bytes)};
}

int cycle_await_round(struct cycle *cycle, uint64_t deadline) {
  return !atomic_load(&cycle->in_round) ||
                 handshake_await_round(cycle->parts.world, &cycle->round,
                                       deadline)
             ? 0
             : cycle->round.last_tid;
}

/* In the child of a fork, the other threads' grey cells are lost. This marking
   can no longer find out what is reachable, so it makes every cell black, and
   then ends like any other. */
static void keep_everything(struct cycle *cycle) {
  struct marking *marking = cycle->parts.marking;
  /* After mark termination, ecru cells are known to be unreachable, and the
     references to them must still be cleared. */
  references_finish_clearing(cycle->parts.references, marking);
  marking_blacken_all(marking);
  heap_allocate_black(cycle->parts.heap);
  unbarriered_terminate(&cycle->unbarriered);
  cycle->progress.all_black = true;
}

void cycle_after_fork(struct cycle *cycle, struct mutator *self) {
  lock_init(&cycle->driver); /* forgets its waiters */
  atomic_store(&cycle->woken, false);
  store_relaxed(&cycle->waiters, 0);
  unbarriered_after_fork(&cycle->unbarriered, self);
  root_scan_after_fork(&cycle->root_scan);
  if (cycle_phase(cycle) == PHASE_MARKING) keep_everything(cycle);
}
