#include "gc/alloc/assist.h"

#include "gc/heap/sweep.h"
#include "gc/mark/drain.h"

/* A thread pays once it has been handed this much. */
#define LEAST_UNPAID (8 * KIB)

/* A thread with a share of time can save up this much of it, and looks at the
   clock after scanning that many bytes. */
#define ASSIST_BURST (100 * MICROSECOND)
#define THIN_ASSIST (16 * KIB)

/* The longest that an ordinary allocation stalls at the hard goal. */
#define PATIENCE (100 * MILLISECOND)

/* Without collector threads, how often a waiting thread looks for a step. */
#define LOOK_AGAIN (200 * MICROSECOND)

static bool is_concurrent(struct allocator *allocator) {
  return marking_workers(allocator->marking) != 0;
}

/* Scans up to `most` bytes, with a safepoint after each quantum. */
static uint64_t scan(struct allocator *allocator, struct mutator *self,
                     uint64_t most) {
  uint64_t quantum = marking_quantum(allocator->marking);
  uint64_t total = 0;
  while (total < most) {
    uint64_t bytes =
        drain_some(allocator->marking, min_u64(most - total, quantum));
    if (!bytes) break;
    pacing_note_assist(allocator->pacing, bytes, 0);
    self->assisted_bytes += bytes;
    total += bytes;
    mutator_poll(self);
  }
  if (total) cpu_clear_stack();
  return total;
}

static bool scan_a_quantum(struct allocator *allocator, struct mutator *self) {
  return scan(allocator, self, marking_quantum(allocator->marking));
}

struct turn {
  struct allocator *allocator;
  struct step step;
};

static void take_turn(void *arg) {
  struct turn *turn = arg;
  struct heap *heap = turn->allocator->heap;
  struct cycle *cycle = turn->allocator->cycle;
  if (!lock_try(&cycle->driver)) return;
  turn->step = cycle_step(cycle);
  if (!cycle_has_stopped(cycle) && releaser_is_due(&heap->releaser)) {
    heap_release_step(heap);
  }
  cycle_unlock(cycle);
}

/* Takes one turn as the driver, if no collector thread does that. Returns
   whether the cycle took a step. */
static bool drive(struct allocator *allocator, struct mutator *self) {
  struct turn turn = {allocator, {false, 0}};
  if (!is_concurrent(allocator) &&
      (cycle_can_step(allocator->cycle) ||
       cycle_can_step_young(allocator->cycle) ||
       releaser_is_due(&allocator->heap->releaser))) {
    mutator_call_blocked(self, take_turn, &turn);
    self->assisted_bytes += turn.step.scanned;
  }
  return turn.step.taken;
}

static void wait_for(struct allocator *allocator, struct mutator *self,
                     struct event *event, uint32_t seen, uint64_t deadline) {
  if (!is_concurrent(allocator)) {
    deadline = min_u64(deadline, os_now() + LOOK_AGAIN);
  }
  cycle_count_waiters(allocator->cycle, 1);
  mutator_wait(self, event, seen, deadline);
  cycle_count_waiters(allocator->cycle, -1);
}

INLINE struct pace pace_of(struct allocator *allocator) {
  /* Read the phase first: seeing the marking phase acquires its schedule. */
  struct pace pace = {.marking =
                          cycle_phase(allocator->cycle) == PHASE_MARKING};
  pace.concurrent = is_concurrent(allocator);
  pace.position = heap_position(allocator->heap);
  pace.charging = heap_is_charging(allocator->heap);
  if (pace.marking) pace.scanned = marking_scanned(allocator->marking);
  return pace;
}

INLINE bool is_past_hard_goal(struct allocator *allocator, bool oversize) {
  return !cycle_is_suspended(allocator->cycle) &&
         pacing_is_past_hard_goal(allocator->pacing, pace_of(allocator),
                                  oversize);
}

/* Keeps a thread at the hard goal until that moves or the thread can help. An
   oversize object could pass the goal by any amount, so its thread stays for as
   long as the cycle makes progress: two cycles at most. */
static void stall(struct allocator *allocator, struct mutator *self,
                  bool oversize) {
  struct marking *marking = allocator->marking;
  uint64_t last_cycle = cycle_started(allocator->cycle) + 2;
  uint64_t extension = pacing_extension(allocator->pacing);
  uint64_t scanned = marking_scanned(marking);
  uint64_t deadline = os_now() + PATIENCE;
  for (;;) {
    uint32_t seen = event_peek(&marking->work);
    if (!is_past_hard_goal(allocator, oversize) ||
        cycle_finished(allocator->cycle) >= last_cycle) {
      return;
    }
    if (scan_a_quantum(allocator, self) ||
        (allocator_may_sweep(allocator) && sweep_step(allocator->heap))) {
      if (!oversize) return;
      mutator_poll(self);
    } else if (drive(allocator, self)) {
      continue;
    } else if (os_now() < deadline) {
      wait_for(allocator, self, &marking->work, seen, deadline);
    } else {
      bool stuck = marking_scanned(marking) == scanned;
      scanned = marking_scanned(marking);
      if (stuck) pacing_extend(allocator->pacing, extension);
      if (stuck || !oversize) return;
      deadline = os_now() + PATIENCE;
    }
  }
}

static uint64_t work_owed(struct allocator *allocator, struct mutator *self,
                          size_t coming) {
  struct pace pace = pace_of(allocator);
  if (!pace.marking) return 0;
  uint64_t number = cycle_started(allocator->cycle);
  /* A whole segment's worth would be a long pause. */
  uint64_t unpaid = pace.concurrent && self->assisted_in != number
                        ? min_u64(self->unpaid_bytes, LEAST_UNPAID)
                        : self->unpaid_bytes;
  uint64_t owed = pacing_work_owed(allocator->pacing, pace, unpaid, coming);
  if (owed) self->assisted_in = number;
  /* Under `stress` the marking must go on even when it is ahead. */
  if (!pace.concurrent && cycle_is_stressed(allocator->cycle)) {
    owed = max_u64(owed, marking_quantum(allocator->marking));
  }
  return owed;
}

/* Scans what a thread owes, or what its share of time allows. Threads that take
   turns on a CPU share that time, too. Returns the bytes scanned. */
static uint64_t pay(struct allocator *allocator, struct mutator *self,
                    uint64_t owed, uint64_t now) {
  if (!owed) return 0;
  double respite = pacing_respite(allocator->pacing, pace_of(allocator));
  if (respite <= 0) return scan(allocator, self, owed);
  respite *=
      (double)max_u64(world_busy_threads(self->world), self->world->cpus) /
      self->world->cpus;
  uint64_t paid = 0;
  while (paid < owed && now >= self->respite_until) {
    uint64_t bytes = scan(allocator, self, min_u64(owed - paid, THIN_ASSIST));
    if (!bytes) break;
    paid += bytes;
    uint64_t start = now;
    now = os_now();
    /* A longer time means that the thread has lost its CPU. */
    uint64_t ns = min_u64(now - start, 2 * ASSIST_BURST);
    uint64_t saved = (uint64_t)(respite * ASSIST_BURST);
    self->respite_until = max_u64(self->respite_until, excess(start, saved)) +
                          ns + (uint64_t)(respite * (double)ns);
  }
  return paid;
}

/* Without collector threads the sweep too must keep up with allocation, even
   while the thread that has the driver's lock is off its CPU. Returns whether
   anything was swept. */
static bool keep_sweeping(struct allocator *allocator, struct mutator *self,
                          uint64_t steps) {
  if (is_concurrent(allocator)) return false;
  uint64_t most = steps * pacing_sweep_batches(allocator->pacing);
  uint64_t batches = 0;
  for (; batches < most && heap_is_sweeping(allocator->heap) &&
         allocator_may_sweep(allocator) && sweep_step(allocator->heap);
       batches++) {
    mutator_poll(self);
  }
  return batches;
}

void assist_allocation(struct allocator *allocator, struct mutator *self,
                       size_t large_bytes) {
  if (self->unpaid_bytes + large_bytes < LEAST_UNPAID) return;
  bool oversize = pacing_is_oversize(allocator->pacing, large_bytes);
  uint64_t owed = work_owed(allocator, self, oversize ? 0 : large_bytes);
  uint64_t steps = (self->unpaid_bytes + large_bytes - 1) / LEAST_UNPAID + 1;
  self->unpaid_bytes = 0;

  uint64_t paid = 0;
  if (owed || !is_concurrent(allocator)) {
    uint64_t start = os_now();
    paid = pay(allocator, self, owed, start);
    bool stepped = drive(allocator, self);
    stepped |= keep_sweeping(allocator, self, steps - stepped);
    if (stepped || paid) {
      pacing_note_assist(allocator->pacing, 0, os_now() - start);
      mutator_note_pause(self, ECRU_PAUSE_ASSIST, start);
      struct young *young = &allocator->cycle->young;
      if (young_is_due_to_assists(young)) young_hurry(young);
    }
  }
  bool helped = owed && paid >= owed;
  if ((oversize || !helped) && is_past_hard_goal(allocator, oversize)) {
    uint64_t start = os_now();
    stall(allocator, self, oversize);
    mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  }
}

void assist_await_cycle_until(struct allocator *allocator, struct mutator *self,
                              uint64_t number, uint64_t deadline) {
  struct cycle *cycle = allocator->cycle;
  cycle_wake_driver(cycle);
  for (;;) {
    uint32_t seen = event_peek(&cycle->ended);
    if (cycle_finished(cycle) >= number || os_now() >= deadline) return;
    if (is_concurrent(allocator) ||
        !(scan_a_quantum(allocator, self) || drive(allocator, self))) {
      wait_for(allocator, self, &cycle->ended, seen, deadline);
    }
  }
}
