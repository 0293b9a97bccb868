#include "gc/alloc/young_turn.h"

#include "gc/host/loader_lock.h"

/* The longest that threads wait, all together, for one young cycle. */
#define PATIENCE (2 * MILLISECOND)

struct turn {
  struct cycle *cycle;
  bool stopped;
  bool waited;
};

static void step(void *arg) {
  struct turn *turn = arg;
  turn->stopped = cycle_step_young(turn->cycle);
}

/* Returns false if the driver's lock is taken or a round is under way. What
   else this thread cannot do at once is left to the first collector thread. */
static bool try_step(struct turn *turn) {
  struct cycle *cycle = turn->cycle;
  if (!cycle_can_step_young(cycle) || !lock_try(&cycle->driver)) return false;
  bool stepped = loader_lock_try_call(step, turn);
  bool needs_tidying = young_needs_tidying(&cycle->young);
  cycle_unlock(cycle);
  if (!stepped) young_hurry(&cycle->young);
  if (needs_tidying) cycle_wake_driver(cycle);
  return true;
}

/* Whatever holds up an overdue young cycle is most likely waiting for a CPU:
   the driver, or a thread that has yet to answer a round. So the others give up
   theirs, rather than fill the heap for a timeslice each. */
static void step_or_wait(void *arg) {
  struct turn *turn = arg;
  struct cycle *cycle = turn->cycle;
  for (;;) {
    uint32_t seen = event_peek(&cycle->unlocked);
    if (try_step(turn) || !young_is_on(&cycle->young) ||
        !young_is_overdue(&cycle->young)) {
      return;
    }
    uint64_t now = os_now();
    uint64_t deadline = young_awaited_since(&cycle->young, now) + PATIENCE;
    if (now >= deadline) return;
    turn->waited = true;
    event_wait(&cycle->unlocked, seen, 0, deadline);
  }
}

void young_turn_take(struct allocator *allocator, struct mutator *self) {
  struct cycle *cycle = allocator->cycle;
  if (likely(!young_is_due(&cycle->young))) return;
  if (!young_is_overdue(&cycle->young) &&
      (young_pacer_is_mid_request(mutator_since_wait(self)) ||
       !cycle_can_step_young(cycle))) {
    return;
  }
  uint64_t start = os_now();
  struct turn turn = {.cycle = cycle};
  mutator_call_blocked(self, step_or_wait, &turn);
  if (turn.stopped) cpu_clear_stack();
  if (turn.stopped || turn.waited) {
    mutator_note_pause(self, turn.stopped ? ECRU_PAUSE_FLIP : ECRU_PAUSE_STALL,
                       start);
  }
}
