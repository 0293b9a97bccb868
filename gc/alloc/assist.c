#include "gc/alloc/assist.h"

#include "gc/heap/sweep.h"
#include "gc/mark/drain.h"
#include "gc/runtime/background.h"

/* A thread pays once it has been handed this much. */
#define LEAST_UNPAID (8 * KIB)

/* The longest that an ordinary allocation waits at the line. */
#define PATIENCE (100 * MILLISECOND)

/* Without a crew, how often a waiting thread looks for a step to take. */
#define LOOK_AGAIN (200 * MICROSECOND)

/* Scans up to `most` bytes, with a safepoint after each quantum. */
static uint64_t scan(struct collector *collector, struct mutator *self,
                     uint64_t most) {
  uint64_t quantum = load_relaxed(&collector->marking.quantum);
  uint64_t total = 0;
  while (total < most) {
    uint64_t bytes =
        drain_some(&collector->marking, min_u64(most - total, quantum));
    if (!bytes) break;
    add_relaxed(&collector->pacing.assist_bytes, bytes);
    self->assisted_bytes += bytes;
    total += bytes;
    mutator_poll(self);
  }
  if (total) cpu_clear_stack();
  return total;
}

static bool scan_a_quantum(struct collector *collector, struct mutator *self) {
  return scan(collector, self, load_relaxed(&collector->marking.quantum));
}

struct turn {
  struct collector *collector;
  bool stepped;
  uint64_t scanned;
};

static bool release_is_due(struct collector *collector) {
  return os_now() >= load_relaxed(&collector->upkeep.release_at);
}

static void take_turn(void *arg) {
  struct turn *turn = arg;
  struct collector *collector = turn->collector;
  if (!lock_try(&collector->driver)) return;
  collector->cycle.drained = 0;
  turn->stepped = cycle_step(collector);
  turn->scanned = collector->cycle.drained;
  if (release_is_due(collector)) upkeep_release(collector);
  lock_release(&collector->driver);
}

/* Does the leader's job once, if there is none. Returns whether the cycle took
   a step. */
static bool drive(struct collector *collector, struct mutator *self) {
  struct turn turn = {collector, false, 0};
  if (!crew_size(&collector->crew) &&
      (cycle_can_step(collector) || release_is_due(collector))) {
    mutator_call_blocked(self, take_turn, &turn);
    self->assisted_bytes += turn.scanned;
  }
  return turn.stepped;
}

static void wait_for(struct collector *collector, struct mutator *self,
                     struct event *event, uint32_t seen, uint64_t deadline) {
  if (!crew_size(&collector->crew)) {
    deadline = min_u64(deadline, os_now() + LOOK_AGAIN);
  }
  mutator_wait(self, event, seen, deadline);
}

static uint64_t allowance(struct pacing *pacing) {
  return excess(load_relaxed(&pacing->pardoned),
                load_relaxed(&pacing->pardon_base));
}

static bool is_oversize(struct pacing *pacing, size_t bytes) {
  return bytes > load_relaxed(&pacing->oversize);
}

static struct progress progress_of(struct collector *collector, size_t coming) {
  struct pacing *pacing = &collector->pacing;
  return (struct progress){
      .position = collector_position(collector) + coming,
      .credit = allowance(pacing),
      .work = load_relaxed(&collector->marking.scanned_bytes) -
              pacing->scanned_before,
  };
}

static uint64_t ordinary_line(struct collector *collector) {
  struct pacing *pacing = &collector->pacing;
  if (cycle_phase(&collector->cycle) == PHASE_MARKING) {
    return schedule_hard_goal(&pacing->schedule, progress_of(collector, 0));
  }
  if (crew_size(&collector->crew)) {
    return load_relaxed(&pacing->line) + allowance(pacing);
  }
  /* At a fixed pace, a marking that starts late ends as late. */
  return load_relaxed(&pacing->trigger) + load_relaxed(&pacing->overshoot) +
         allowance(pacing);
}

static bool over_the_line(struct collector *collector, bool oversize) {
  struct pacing *pacing = &collector->pacing;
  if (atomic_load(&collector->suspensions)) return false;
  uint64_t line =
      oversize ? load_relaxed(&pacing->line) : ordinary_line(collector);
  return collector_position(collector) >=
         line + load_relaxed(&pacing->lenience);
}

/* A cycle that is stuck on a thread which cannot be reached must not hang the
   others, so the line recedes, ever faster. Of the threads that waited together
   only one moves it. */
static void relent(struct pacing *pacing, uint64_t lenience) {
  uint64_t more = 2 * lenience + load_relaxed(&pacing->overshoot);
  atomic_compare_exchange_strong(&pacing->lenience, &lenience,
                                 min_u64(more, (uint64_t)1 << 60));
}

/* Keeps a thread at the line until the line moves or the thread can help. An
   oversize object could pass the line by any amount, so its thread stays for as
   long as the cycle makes progress: two cycles at most. */
static void hold_at_line(struct collector *collector, struct mutator *self,
                         bool oversize) {
  struct marking *marking = &collector->marking;
  uint64_t last_cycle = atomic_load(&collector->cycle.started) + 2;
  uint64_t lenience = load_relaxed(&collector->pacing.lenience);
  uint64_t scanned = load_relaxed(&marking->scanned_bytes);
  uint64_t deadline = os_now() + PATIENCE;
  for (;;) {
    uint32_t seen = event_peek(&marking->work);
    if (!over_the_line(collector, oversize) ||
        atomic_load(&collector->cycle.finished) >= last_cycle) {
      return;
    }
    if (scan_a_quantum(collector, self) ||
        (!load_relaxed(&collector->shortage.acute) &&
         sweep_step(&collector->heap))) {
      if (!oversize) return;
      mutator_poll(self);
    } else if (drive(collector, self)) {
      continue;
    } else if (os_now() < deadline) {
      wait_for(collector, self, &marking->work, seen, deadline);
    } else {
      uint64_t before = scanned;
      scanned = load_relaxed(&marking->scanned_bytes);
      if (scanned == before) relent(&collector->pacing, lenience);
      if (scanned == before || !oversize) return;
      deadline = os_now() + PATIENCE;
    }
  }
}

static uint64_t work_owed(struct collector *collector, uint64_t unpaid,
                          size_t coming) {
  struct pacing *pacing = &collector->pacing;
  if (cycle_phase(&collector->cycle) != PHASE_MARKING) return 0;
  uint64_t owed = schedule_assist(
      &pacing->schedule, progress_of(collector, coming), unpaid + coming);
  if (load_relaxed(&collector->stress) && !crew_size(&collector->crew)) {
    owed = max_u64(owed, load_relaxed(&collector->marking.quantum));
  }
  return owed;
}

/* The sweep too must keep up with allocation, even while the thread that has
   the driver's lock is off its CPU. Returns whether anything was swept. */
static bool keep_sweeping(struct collector *collector, struct mutator *self,
                          uint64_t steps) {
  if (crew_size(&collector->crew)) return false;
  uint64_t most = steps * load_relaxed(&collector->pacing.sweep_batches);
  uint64_t batches = 0;
  for (; batches < most && load_relaxed(&collector->heap.sweeping) &&
         !load_relaxed(&collector->shortage.acute) &&
         sweep_step(&collector->heap);
       batches++) {
    mutator_poll(self);
  }
  return batches;
}

void assist_allocation(struct collector *collector, struct mutator *self,
                       size_t large_bytes) {
  if (self->unpaid_bytes + large_bytes < LEAST_UNPAID) return;
  bool oversize = is_oversize(&collector->pacing, large_bytes);
  uint64_t owed =
      work_owed(collector, self->unpaid_bytes, oversize ? 0 : large_bytes);
  uint64_t steps = (self->unpaid_bytes + large_bytes - 1) / LEAST_UNPAID + 1;
  self->unpaid_bytes = 0;

  uint64_t paid = 0;
  if (owed || !crew_size(&collector->crew)) {
    uint64_t start = os_now();
    paid = scan(collector, self, owed);
    bool stepped = drive(collector, self);
    stepped |= keep_sweeping(collector, self, steps - stepped);
    if (stepped || paid) {
      add_relaxed(&collector->pacing.assist_ns, os_now() - start);
      mutator_note_pause(self, ECRU_PAUSE_ASSIST, start);
    }
  }
  bool helped = owed && paid >= owed;
  if ((oversize || !helped) && over_the_line(collector, oversize)) {
    uint64_t start = os_now();
    hold_at_line(collector, self, oversize);
    mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  }
}

void assist_book(struct collector *collector, struct mutator *self,
                 size_t bytes) {
  struct pacing *pacing = &collector->pacing;
  store_relaxed(&self->allocated_bytes,
                load_relaxed(&self->allocated_bytes) + bytes);
  /* The extra half is runway for scanning the object itself. */
  if (is_oversize(pacing, bytes)) {
    add_relaxed(&pacing->pardoned, bytes + bytes / 2);
  }
  uint64_t position = collector_position(collector);
  if (load_relaxed(&collector->heap.pool.running_low) ||
      (cycle_phase(&collector->cycle) == PHASE_IDLE &&
       !atomic_load(&collector->suspensions) &&
       position >= min_u64(load_relaxed(&pacing->trigger),
                           load_relaxed(&collector->upkeep.alarm)))) {
    crew_wake_leader(collector);
  }
}

void assist_await_cycle(struct collector *collector, struct mutator *self,
                        uint64_t number) {
  struct cycle *cycle = &collector->cycle;
  crew_wake_leader(collector);
  for (;;) {
    uint32_t seen = event_peek(&cycle->ended);
    if (atomic_load(&cycle->finished) >= number) return;
    if (crew_size(&collector->crew) ||
        !(scan_a_quantum(collector, self) || drive(collector, self))) {
      wait_for(collector, self, &cycle->ended, seen, NEVER);
    }
  }
}
