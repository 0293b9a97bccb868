/* One cycle, from top to bottom. cycle_step, at the end, takes it a step on.

   1. Start. The barrier goes on, and new cells are black. In a first round each
      thread shades its own roots. Nothing is scanned until all have answered,
      for until then a thread may be storing with the barrier off.
   2. Mark. Markers drain the fronts. Roots have no barrier, so the round is
      repeated until one finds little.
   3. Flip. With every thread parked, the roots are shaded once more. If nothing
      is left grey, every reachable cell is black, and the treads flip. If a
      thread is late or the work outruns the budget, all go on, and the next try
      has twice the budget. Weak references and finalizers take one such stop
      more: see gc/refs/references.h.
   4. Sweep. Empty segments go to the page pool, those with holes turn white.

   Young cycles (gc/young/young.h) may come between any two steps, and their
   stops may take one too. unbarriered.h says what differs when stores have no
   barrier.

   The invariant: a cell that is scanned, or was made black, points to an ecru
   one only while a thread is between that store and its barrier, and so has the
   pointer in a register. Cells are made black from step 1 on, so a thread needs
   its barrier even before it has answered. */
#include "gc/cycle/cycle.h"

#include "gc/heap/sweep.h"
#include "gc/mark/drain.h"
#include "gc/mark/verifier.h"
#include "gc/os/chaos.h"

/* A round has found little if it leads to no more scanning than this, or than
   this share of the roots that another would scan again. */
#define LITTLE_WORK (16 * KIB)
#define LITTLE_SHARE 16
#define MOST_ROUNDS 4

/* How long a collector thread waits in a round before its other work. */
#define ROUND_WAIT (20 * MILLISECOND)

/* Under `stress`, how long stores get to race with a finished marking. */
#define STRESS_DWELL (200 * MICROSECOND)

/* The flip's budget stops doubling here. */
#define LONGEST_BUDGET (3600 * SECOND)

/* Ends a stop. Its threads are woken by cycle_unlock, so the step must take no
   lock afterwards that they may hold. */
static void let_go(struct cycle *cycle, struct stop *stop) {
  handshake_let_go(cycle->parts.world, stop);
  cycle->has_stopped = true;
}

static void enter(struct cycle *cycle, enum phase phase) {
  atomic_store(&cycle->phase, phase);
  cycle->has_new_phase = true;
}

/* 1. Start */

static bool is_due(struct cycle *cycle) {
  if (atomic_load(&cycle->requested) > cycle_started(cycle)) return true;
  return !cycle_is_suspended(cycle) &&
         (pacing_is_triggered(cycle->parts.pacing,
                              heap_position(cycle->parts.heap)) ||
          cycle_is_stressed(cycle));
}

static void start(struct cycle *cycle) {
  struct heap *heap = cycle->parts.heap;
  struct marking *marking = cycle->parts.marking;
  uint64_t number = atomic_fetch_add(&cycle->started, 1) + 1;
  hooks_announce(&cycle->hooks, EVENT_START);
  cycle->progress = (struct marking_progress){
      .record = pacing_begin_marking(cycle->parts.pacing, heap_position(heap),
                                     marking_scanned(marking)),
      .marked_before = marking_marked(marking)};
  cycle->progress.record.gap = os_now() - cycle->report.flipped_at;
  cycle->report =
      (struct cycle_report){.number = number,
                            .started_at = os_now(),
                            .losses_begun = losses_begin(cycle->parts.world)};
  if (marking->verifier) verifier_reset(marking->verifier);
  deferred_clear(&marking->deferred);

  heap_begin_marking(heap);
  if (unbarriered_start(&cycle->unbarriered) == ECRU_BARRIER_EXPLICIT) {
    marking_set_barrier(marking, true);
    chaos_yield();
    heap_allocate_black(heap);
  } else {
    cycle->progress.record.new_cells_ecru = true;
    pacing_trace_new_cells(cycle->parts.pacing);
    heap_allocate_ecru(heap);
  }
  young_note_marking(&cycle->young);
  enter(cycle, PHASE_MARKING);
}

/* 2. Mark */

static void answer_round(void *context, struct mutator *mutator) {
  struct cycle *cycle = context;
  if (unbarriered_waits_for_stop(&cycle->unbarriered)) return;
  root_scan_thread(&cycle->root_scan, mutator);
}

static void answer_first_round(void *context, struct mutator *mutator) {
  struct cycle *cycle = context;
  cache_hand_back(&mutator->cache, cycle->parts.heap);
  if (!cycle->progress.record.new_cells_ecru) {
    cache_blacken(&mutator->cache, cycle->parts.heap);
  }
  answer_round(context, mutator);
}

/* Returns whether the round is over. A mutator that drives does not wait for
   the others, since that could deadlock: one of them may be waiting for it,
   where the signal cannot interrupt. */
static bool end_round(struct cycle *cycle) {
  struct world *world = cycle->parts.world;
  struct marking *marking = cycle->parts.marking;
  uint64_t deadline = marking_workers(marking) ? os_now() + ROUND_WAIT : 0;
  if (!handshake_await_round(world, &cycle->round, deadline)) return false;
  chaos_yield();
  if (cycle_phase(cycle) == PHASE_MARKING &&
      !unbarriered_waits_for_stop(&cycle->unbarriered)) {
    struct marking_record *record = &cycle->progress.record;
    record->round_roots =
        max_u64(record->round_roots, root_scan_shared(&cycle->root_scan));
    marking_open(marking);
  }
  atomic_store(&cycle->in_round, false);
  trace_phase(world->trace, "round", cycle->round.start, os_now());
  report_arcs(cycle->parts.heap, world->trace);
  return true;
}

/* In a stop, the driver answers for every thread. */
static void begin_round(struct cycle *cycle, const struct stop *stop) {
  struct marking_progress *progress = &cycle->progress;
  progress->scanned_at_round = marking_scanned(cycle->parts.marking);
  progress->round_due = false;
  marking_set_frames_due(cycle->parts.marking, false);
  atomic_store(&cycle->in_round, true);
  mutator_job *job = progress->rounds++ ? answer_round : answer_first_round;
  cycle->round = stop ? handshake_round_in_stop(cycle->parts.world, stop, job)
                      : handshake_begin_round(cycle->parts.world, job);
  end_round(cycle);
}

static bool is_little(uint64_t found, const struct marking_progress *progress) {
  return found <=
         max_u64(LITTLE_WORK, progress->record.round_roots / LITTLE_SHARE);
}

/* Nothing is grey. Begins another round, unless the flip is next. */
static bool mark_further(struct cycle *cycle) {
  const struct marking_progress *progress = &cycle->progress;
  struct marking *marking = cycle->parts.marking;
  uint64_t found = marking_scanned(marking) - progress->scanned_at_round;
  bool must_rescan = unbarriered_must_rescan(&cycle->unbarriered);
  /* No pass may be made until a stop has closed the nursery. */
  if (must_rescan && !young_is_on(&cycle->young)) {
    if (!unbarriered_wants_pass(&cycle->unbarriered, found) &&
        !progress->round_due) {
      return false;
    }
    unbarriered_pass(&cycle->unbarriered, found);
  } else if (!progress->round_due && !marking_frames_due(marking) &&
             (is_little(found, progress) || progress->rounds >= MOST_ROUNDS ||
              references_have_begun(cycle->parts.references))) {
    return false;
  }
  begin_round(cycle, NULL);
  return true;
}

/* 3. Flip. The functions from here to stop_and_flip run with every thread
   held. */

/* Returns whether nothing is left grey. */
static bool drain_until(struct cycle *cycle, uint64_t deadline) {
  struct marking *marking = cycle->parts.marking;
  bool real_time = !marking_workers(marking);
  bool long_stop = marking_has_plain_stores(marking);
  if (long_stop) parallel_begin(&cycle->parallel, cycle->parts.world, marking);
  /* Without collector threads an allocation is paying for this, so it is
     limited to one quantum. */
  uint64_t bytes = drain_all(
      marking, deadline,
      real_time && !long_stop ? marking_quantum(marking) : UINT64_MAX);
  if (long_stop) parallel_end(&cycle->parallel, cycle->parts.world, marking);
  cycle->scanned_in_step += bytes;
  if (real_time) pacing_note_assist(cycle->parts.pacing, bytes, 0);
  return marking_is_done(marking);
}

/* A pass over written pages would miss plain stores into young cells. */
static bool forbids_young_cells(struct cycle *cycle) {
  return cycle_phase(cycle) == PHASE_MARKING &&
         unbarriered_must_rescan(&cycle->unbarriered);
}

static bool step_young_in_stop(struct cycle *cycle, const struct stop *stop,
                               bool on_request) {
  bool emptied = young_step(
      &cycle->young, stop,
      (struct young_terms){
          .forbidden = forbids_young_cells(cycle),
          .plain_stores = unbarriered_has_regions(&cycle->unbarriered),
          .on_request = on_request});
  if (cycle->parts.samples) samples_after_young(cycle->parts.samples);
  return emptied;
}

/* Returns whether every reachable cell is now black. */
static bool finish_marking(struct cycle *cycle, const struct stop *stop,
                           uint64_t budget) {
  struct root_scan *scan = &cycle->root_scan;
  struct marking *marking = cycle->parts.marking;
  if (young_is_on(&cycle->young) && forbids_young_cells(cycle)) {
    step_young_in_stop(cycle, stop, true);
  }
  if (!unbarriered_is_ready(&cycle->unbarriered)) return false;
  /* A stop that does all the marking cannot be given up once that has begun. */
  bool all_at_once = unbarriered_waits_for_stop(&cycle->unbarriered);
  if (all_at_once && !root_scan_dynamic_tls(scan, stop->held)) return false;
  /* The time spent on the roots and the written pages does not count against
     the budget, since a retry would only have to spend it again. */
  uint64_t left = excess(stop->start + budget, os_now());
  uint64_t more = unbarriered_in_stop(&cycle->unbarriered);
  root_scan_all(scan, stop->held, &cycle->hooks);
  deferred_rewind(&marking->deferred);
  drain_deferred(marking);
  bool complete = all_at_once || root_scan_dynamic_tls(scan, stop->held);
  uint64_t deadline = more == NEVER ? NEVER : os_now() + left + more;
  do {
    if (!drain_until(cycle, deadline)) return false;
  } while (drain_deferred(marking));
  return complete;
}

/* Mark termination: from here on, an ecru cell is unreachable. Returns whether
   weak references or finalizers must be processed before the treads flip. */
static bool terminate(struct cycle *cycle, struct mutator *held) {
  struct heap *heap = cycle->parts.heap;
  struct marking *marking = cycle->parts.marking;
  if (cycle->progress.record.new_cells_ecru) {
    /* What is left of each run is zero, and so needs no scan. */
    heap_allocate_black(heap);
    for (struct mutator *each = held; each; each = each->next_asked) {
      cache_blacken(&each->cache, heap);
    }
  }
  if (marking->verifier && !cycle->progress.all_black) {
    root_scan_verify(&cycle->root_scan, held);
  }
  cycle->progress.record.dying = hooks_terminate(&cycle->hooks, marking);
  unbarriered_terminate(&cycle->unbarriered);
  /* The barrier goes off now. Only a stale word could still lead it to an ecru
     cell, and if it shaded that, a weak read would take a dead cell for a live
     one. */
  marking_set_barrier(marking, false);
  return references_begin(cycle->parts.references, marking);
}

/* This is done in the stop, so that threads find the next plan as soon as they
   run again. `fragmented` is what heap_flip returned. */
static void update_pacer(struct cycle *cycle, uint64_t fragmented) {
  struct marking *marking = cycle->parts.marking;
  struct marking_record record = cycle->progress.record;
  record.end = heap_position(cycle->parts.heap);
  record.live = marking_marked(marking) - cycle->progress.marked_before;
  record.fragmented = fragmented;
  record.flip_roots = cycle->root_scan.figures.paced_bytes;
  record.duration = os_now() - cycle->report.started_at;
  if (record.new_cells_ecru) {
    /* What the passes found is mostly new and about to die. Like the black new
       cells of the explicit barrier, it must not raise the next goal. */
    uint64_t young =
        excess(unbarriered_marked_by_passes(&cycle->unbarriered), record.dying);
    record.dying += young;
    record.fragmented += young;
  }
  record.dying += references_dying_bytes(cycle->parts.references, marking);
  pacing_end_marking(cycle->parts.pacing, record, marking_scanned(marking));
  cycle->report.live_bytes = record.live;
}

static void flip(struct cycle *cycle, struct mutator *held) {
  marking_close(cycle->parts.marking);
  for (struct mutator *each = held; each; each = each->next_asked) {
    cache_forget_black(&each->cache);
  }
  young_flip(&cycle->young, held);
  if (cycle->parts.samples) {
    samples_before_flip(cycle->parts.samples, cycle->report.number);
  }
  update_pacer(cycle, heap_flip(cycle->parts.heap));
  enter(cycle, PHASE_SWEEPING);
  struct cycle_report *report = &cycle->report;
  report->flipped_at = os_now();
  store_relaxed(&cycle->flip_root_bytes, cycle->root_scan.figures.bytes);
  add_relaxed(&cycle->mark_ns, report->flipped_at - report->started_at);
}

/* Returns the stop's name in the trace, or NULL if it was given up. */
static const char *work_in_stop(struct cycle *cycle, const struct stop *stop,
                                uint64_t budget) {
  if (!finish_marking(cycle, stop, budget)) return NULL;
  if (!references_have_begun(cycle->parts.references) &&
      terminate(cycle, stop->held)) {
    return "verdict"; /* the trace's name for mark termination */
  }
  flip(cycle, stop->held);
  return "flip";
}

static uint64_t budget_of(struct cycle *cycle) {
  uint64_t budget = load_relaxed(&cycle->flip_budget);
  for (unsigned i = 0; i < cycle->report.retries; i++) {
    budget = min_u64(2 * budget, LONGEST_BUDGET);
  }
  return budget;
}

/* A thread was late, or the work outran the budget. A round comes next, which
   waits for a late thread without holding the others. */
static void give_up(struct cycle *cycle) {
  cycle->report.retries++;
  add_relaxed(&cycle->retries, 1);
  cycle->progress.round_due = true;
}

static void report_stop(struct cycle *cycle, const char *outcome,
                        uint64_t start, uint64_t end) {
  struct cycle_report *report = &cycle->report;
  bool long_stop = outcome && marking_has_plain_stores(cycle->parts.marking);
  cycle->last_stop = long_stop ? end - start : 0;
  report->longest_stop = max_u64(report->longest_stop, end - start);
  trace_phase(cycle->parts.world->trace, outcome ? outcome : "flip given up",
              start, report->flipped_at ? report->flipped_at : end);
}

static void stop_and_flip(void *arg) {
  struct cycle *cycle = arg;
  struct world *world = cycle->parts.world;
  struct cycle_report *report = &cycle->report;
  uint64_t budget = budget_of(cycle);
  const char *outcome = NULL;

  /* A lone thread that is spared the signal may be waiting for the loader's
     lock, which this thread holds. It could then never answer, so wait only
     briefly. */
  struct stop stop = handshake_stop(world, world_spares_thread(world)
                                               ? min_u64(budget, MILLISECOND)
                                               : budget);
  chaos_yield();
  if (stop.late) {
    report->late_tid = load_relaxed(&stop.late->tid);
  } else {
    hooks_announce(&cycle->hooks, EVENT_STOPPED);
    outcome = work_in_stop(cycle, &stop, budget);
    hooks_announce(&cycle->hooks, EVENT_RESUMING);
  }
  chaos_yield();
  uint64_t end = os_now();
  let_go(cycle, &stop);
  /* A hook may need a lock that a parked thread holds. */
  if (hooks_hear_events(&cycle->hooks)) handshake_wake(world);

  if (!outcome) give_up(cycle);
  report_stop(cycle, outcome, stop.start, end);
}

static void try_flip(struct cycle *cycle) {
  /* Under `stress`, let the program run between stops, for as long as the last
     long stop took. Without collector threads it runs between steps anyway. */
  if (cycle_is_stressed(cycle) && marking_workers(cycle->parts.marking)) {
    os_sleep(max_u64(STRESS_DWELL, cycle->last_stop));
  }
  handshake_let_parked_run(cycle->parts.world);
  hooks_announce(&cycle->hooks, EVENT_STOPPING);
  image_call_frozen(stop_and_flip, cycle);
  hooks_announce(&cycle->hooks, EVENT_RESUMED);
  if (cycle->report.flipped_at) hooks_announce(&cycle->hooks, EVENT_FLIPPED);
}

/* 4. Sweep */

/* Returns whether the sweep is over. */
static bool sweep_some(struct cycle *cycle) {
  struct heap *heap = cycle->parts.heap;
  for (unsigned left = pacing_sweep_batches(cycle->parts.pacing); left;
       left--) {
    if (!sweep_step(heap)) {
      return !dirty_lift_step(&cycle->unbarriered.dirty, heap);
    }
  }
  return false;
}

static void finish(struct cycle *cycle) {
  struct heap *heap = cycle->parts.heap;
  struct cycle_report *report = &cycle->report;
  sweep_finish(heap);
  references_end(cycle->parts.references);
  packet_pool_trim(&cycle->parts.marking->pool);

  report->ended_at = os_now();
  report->assist_ns = pacing_assist_ns(cycle->parts.pacing);
  report->losses = losses_end(cycle->parts.world, report->losses_begun);
  report->barrier = unbarriered_method_name(&cycle->unbarriered);
  young_report_flush(&cycle->young.report, load_relaxed(&cycle->log));
  if (load_relaxed(&cycle->log)) {
    report_log(report, heap, &cycle->root_scan.figures,
               load_relaxed(&cycle->flip_budget));
  }
  report_trace(report, heap, cycle->parts.world->trace);
  hooks_announce(&cycle->hooks, EVENT_END);

  releaser_look_soon(&heap->releaser);
  enter(cycle, PHASE_IDLE);
  atomic_fetch_add(&cycle->finished, 1);
  event_signal(&cycle->ended);
}

/* Young cycles. One begins each marking, in the same stop, since a young cell
   counts as black and so must not be older than the barrier.

   Their stops come often, and the thread that makes one has a CPU, which on a
   busy machine a collector thread may not. So they take the full cycle on too,
   wherever it is. */

struct young_stop {
  struct cycle *cycle;
  bool starts_marking;
  bool late;
};

/* With nothing grey, this serves as a round if it does not end the marking. */
static void flip_after_young(struct cycle *cycle, struct stop stop) {
  struct marking *marking = cycle->parts.marking;
  if (!young_is_on(&cycle->young) || !marking_is_open(marking) ||
      !marking_is_done(marking) ||
      references_step(cycle->parts.references, marking)) {
    return;
  }
  stop.start = os_now();
  const char *outcome =
      work_in_stop(cycle, &stop, load_relaxed(&cycle->flip_budget));
  report_stop(cycle, outcome, stop.start, os_now());
}

static void stop_for_young(void *arg) {
  struct young_stop *call = arg;
  struct cycle *cycle = call->cycle;
  struct stop stop = young_stop(&cycle->young, call->starts_marking);
  chaos_yield();
  call->late = stop.late != NULL;
  if (call->late) {
    add_relaxed(&cycle->retries, 1);
  } else {
    bool emptied = step_young_in_stop(cycle, &stop, call->starts_marking);
    if (cycle_phase(cycle) == PHASE_MARKING) {
      flip_after_young(cycle, stop);
    } else if (call->starts_marking ||
               (emptied && cycle_phase(cycle) == PHASE_IDLE && is_due(cycle))) {
      start(cycle);
      begin_round(cycle, &stop);
    }
  }
  chaos_yield();
  let_go(cycle, &stop);
}

/* Returns false if a thread was late. */
static bool try_young(struct cycle *cycle, bool starts_marking) {
  struct young_stop call = {cycle, starts_marking, false};
  image_call_frozen(stop_for_young, &call);
  return !call.late;
}

bool cycle_step_young(struct cycle *cycle) {
  if (!cycle_can_step_young(cycle) ||
      !young_needs_stop(&cycle->young, forbids_young_cells(cycle))) {
    return false;
  }
  /* Output may block, so it is left to the first collector thread. */
  if (cycle_phase(cycle) == PHASE_SWEEPING && sweep_some(cycle) &&
      !load_relaxed(&cycle->log) && !cycle->parts.world->trace) {
    finish(cycle);
  }
  try_young(cycle, false);
  return true;
}

static void answer_only(void *context, struct mutator *mutator) {
  (void)context;
  (void)mutator;
}

/* Starts a marking and its first round. If a thread is late for the young
   cycle, an empty round waits for it without holding the others. */
static void try_start(struct cycle *cycle) {
  if (!young_is_on(&cycle->young)) {
    start(cycle);
    begin_round(cycle, NULL);
  } else if (!try_young(cycle, true)) {
    atomic_store(&cycle->in_round, true);
    cycle->round = handshake_begin_round(cycle->parts.world, answer_only);
  }
}

/* The steps */

bool cycle_can_step(struct cycle *cycle) {
  struct marking *marking = cycle->parts.marking;
  switch (cycle_phase(cycle)) {
    case PHASE_IDLE:
      return is_due(cycle) || atomic_load(&cycle->in_round);
    case PHASE_MARKING:
      return atomic_load(&cycle->in_round) || marking_is_done(marking) ||
             !marking_is_open(marking);
    default:
      return true;
  }
}

struct step cycle_step(struct cycle *cycle) {
  struct marking *marking = cycle->parts.marking;
  if (young_is_overdue(&cycle->young) && cycle_step_young(cycle)) {
    return (struct step){true, 0};
  }
  young_tidy(&cycle->young, load_relaxed(&cycle->log));
  if (!cycle_can_step(cycle)) return (struct step){false, 0};
  bool taken = true;
  cycle->scanned_in_step = 0;
  if (atomic_load(&cycle->in_round)) {
    taken = end_round(cycle) || marking_workers(marking);
  } else if (cycle_phase(cycle) == PHASE_IDLE) {
    try_start(cycle);
  } else if (cycle_phase(cycle) == PHASE_SWEEPING) {
    if (sweep_some(cycle)) finish(cycle);
  } else if (!references_step(cycle->parts.references, marking) &&
             !mark_further(cycle)) {
    try_flip(cycle);
  }
  return (struct step){taken, cycle->scanned_in_step};
}
