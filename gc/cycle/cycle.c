/* One cycle.

   1. Start. The barrier goes on, and new cells are black. In a first round each
      thread shades its own roots. Nothing is scanned until all have answered,
      for until then a thread may be storing with the barrier off.
   2. Mark. Markers drain the fronts. Roots have no barrier, so the round is
      repeated until one finds little.
   3. Flip. With every thread parked, the roots are shaded once more. If nothing
      is left grey, every reachable cell is black, and the treads flip. If a
      thread is late or the work outruns the budget, all go on, and the next try
      has twice the budget.
      Weak references and finalizers take one such stop more: see references.h.
   4. Sweep. Empty segments go to the page pool, those with holes turn white.

   unbarriered.h says what differs when stores have no barrier.

   The invariant: a cell that is scanned, or was made black, points to an ecru
   one only while a thread is between that store and its barrier, and so has the
   pointer in a register. Cells are made black from step 1 on, so a thread needs
   its barrier even before it has answered. */
#include "gc/cycle/cycle.h"

#include "gc/cycle/flip.h"
#include "gc/cycle/root_scan.h"
#include "gc/heap/sweep.h"
#include "gc/mark/shade.h"
#include "gc/mark/verifier.h"
#include "gc/os/chaos.h"
#include "gc/runtime/collector.h"
#include "gc/runtime/statistics.h"

/* A round that leads to no more scanning than this has found little. */
#define LITTLE_WORK (16 * KIB)
#define MOST_ROUNDS 4

/* How long the leader waits in a round before it sees to its other work. */
#define ROUND_WAIT (20 * MILLISECOND)

/* Under `stress`, how long stores get to race with a finished marking. */
#define STRESS_DWELL (200 * MICROSECOND)

static void answer_round(void *context, struct mutator *mutator) {
  struct collector *collector = context;
  if (unbarriered_waits_for_stop(collector)) return;
  /* A thousand blocked threads must not take a packet each. */
  bool held = atomic_load(&mutator->status) == MUTATOR_HELD;
  shade_thread(&collector->marking,
               held ? &collector->cycle.grey : &mutator->grey, mutator);
  marking_flush(&collector->marking, &mutator->grey);
}

static void answer_first_round(void *context, struct mutator *mutator) {
  struct collector *collector = context;
  cache_hand_back(&mutator->cache, &collector->heap);
  if (!collector->cycle.notes.marking.new_cells_ecru) {
    cache_blacken(&mutator->cache, &collector->heap);
  }
  answer_round(context, mutator);
}

/* Returns whether the round is over. A mutator that drives does not wait for
   the others: one of them may be waiting for it, out of the signal's reach. */
static bool end_round(struct collector *collector) {
  struct cycle *cycle = &collector->cycle;
  uint64_t deadline = crew_size(&collector->crew) ? os_now() + ROUND_WAIT : 0;
  if (!handshake_await_round(&collector->world, &cycle->round, deadline)) {
    return false;
  }
  chaos_yield();
  if (!unbarriered_waits_for_stop(collector)) {
    root_scan_shared(collector);
    marking_open(&collector->marking);
  }
  atomic_store(&cycle->in_round, false);
  trace_phase(collector->world.trace, "round", cycle->round.start, os_now());
  report_arcs(collector);
  return true;
}

static void shade_roots(struct collector *collector) {
  struct cycle *cycle = &collector->cycle;
  struct cycle_notes *notes = &cycle->notes;
  notes->scanned_at_round = load_relaxed(&collector->marking.scanned_bytes);
  notes->round_due = false;
  store_relaxed(&collector->marking.frames_due, false);
  atomic_store(&cycle->in_round, true);
  cycle->round = handshake_begin_round(
      &collector->world, notes->rounds++ ? answer_round : answer_first_round);
  end_round(collector);
}

static void schedule_marking(struct collector *collector) {
  struct pacing *pacing = &collector->pacing;
  uint64_t position = collector_position(collector);
  lock_acquire(&pacing->lock);
  pacing->schedule = pacer_schedule(&pacing->pacer, position);
  lock_release(&pacing->lock);
  pacing->scanned_before = load_relaxed(&collector->marking.scanned_bytes);
  collector->cycle.notes = (struct cycle_notes){
      .marking = {.start = position,
                  .paced = position >= pacing->schedule.plan.trigger},
      .started_at = os_now(),
      .marked_before = load_relaxed(&collector->marking.marked_bytes),
      .assisted_before = load_relaxed(&pacing->assist_bytes),
      .assist_ns_before = load_relaxed(&pacing->assist_ns),
      .pardoned_before = load_relaxed(&pacing->pardoned),
  };
}

/* Each phase has its own line, and threads may be waiting at the last one. */
static void move_line(struct collector *collector) {
  event_signal(&collector->marking.work);
}

static void start_marking(struct collector *collector) {
  struct marking *marking = &collector->marking;
  atomic_fetch_add(&collector->cycle.started, 1);
  milestone_reach(collector, EVENT_START);
  schedule_marking(collector);
  if (marking->verifier) verifier_reset(marking->verifier);

  heap_begin_marking(&collector->heap);
  if (unbarriered_start(collector) == ECRU_BARRIER_EXPLICIT) {
    __atomic_store_n(collector->marking.barrier, 1, __ATOMIC_SEQ_CST);
    chaos_yield();
    heap_allocate_black(&collector->heap);
  } else {
    collector->cycle.notes.marking.new_cells_ecru = true;
    schedule_trace_new_cells(&collector->pacing.schedule);
    heap_allocate_ecru(&collector->heap);
  }
  atomic_store(&collector->cycle.phase, PHASE_MARKING);
  shade_roots(collector);
  move_line(collector);
}

static bool wants_round(struct collector *collector, uint64_t found) {
  const struct cycle_notes *notes = &collector->cycle.notes;
  return notes->round_due || load_relaxed(&collector->marking.frames_due) ||
         (found > LITTLE_WORK && notes->rounds < MOST_ROUNDS &&
          collector->references.stage == REFERENCES_NOT_BEGUN);
}

static void dwell_if_stressed(struct collector *collector) {
  /* Without a crew, mutators run between any two steps as it is. */
  if (!load_relaxed(&collector->stress) || !crew_size(&collector->crew)) return;
  /* Long stops must leave the program as long to run. */
  os_sleep(max_u64(STRESS_DWELL, collector->cycle.last_stop));
}

/* Returns whether the sweep is over. */
static bool sweep_some(struct collector *collector) {
  for (unsigned left = load_relaxed(&collector->pacing.sweep_batches); left;
       left--) {
    if (!sweep_step(&collector->heap)) return true;
  }
  return false;
}

static void finish(struct collector *collector) {
  struct cycle *cycle = &collector->cycle;
  sweep_finish(&collector->heap);
  references_end(&collector->references);
  packet_pool_trim(&collector->marking.pool);
  cycle->ended_at = os_now();
  report_cycle(collector);
  milestone_reach(collector, EVENT_END);
  store_relaxed(&collector->upkeep.release_at, 0);
  atomic_store(&cycle->phase, PHASE_IDLE);
  atomic_fetch_add(&cycle->finished, 1);
  event_signal(&cycle->ended);
}

static bool advance_marking(struct collector *collector) {
  if (atomic_load(&collector->cycle.in_round)) {
    return end_round(collector) || crew_size(&collector->crew);
  }
  if (references_step(&collector->references, &collector->marking)) return true;
  const struct cycle_notes *notes = &collector->cycle.notes;
  uint64_t found =
      load_relaxed(&collector->marking.scanned_bytes) - notes->scanned_at_round;
  bool rescans = unbarriered_must_rescan(collector);
  if (rescans ? unbarriered_wants_pass(collector, found) || notes->round_due
              : wants_round(collector, found)) {
    if (rescans) unbarriered_pass(collector, found);
    shade_roots(collector);
  } else {
    dwell_if_stressed(collector);
    if (flip_try(collector)) move_line(collector);
  }
  return true;
}

bool cycle_step(struct collector *collector) {
  if (!cycle_can_step(collector)) return false;
  switch (cycle_phase(&collector->cycle)) {
    case PHASE_IDLE:
      start_marking(collector);
      return true;
    case PHASE_MARKING:
      return advance_marking(collector);
    default:
      if (sweep_some(collector) &&
          !dirty_lift_step(&collector->unbarriered.dirty, &collector->heap)) {
        finish(collector);
      }
      return true;
  }
}

bool cycle_can_step(struct collector *collector) {
  struct cycle *cycle = &collector->cycle;
  switch (cycle_phase(cycle)) {
    case PHASE_IDLE:
      return atomic_load(&cycle->requested) > atomic_load(&cycle->started) ||
             (!atomic_load(&collector->suspensions) &&
              (collector_position(collector) >=
                   load_relaxed(&collector->pacing.trigger) ||
               load_relaxed(&collector->stress)));
    case PHASE_MARKING:
      return atomic_load(&cycle->in_round) ||
             marking_is_done(&collector->marking) ||
             !atomic_load(&collector->marking.open);
    default:
      return true;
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
