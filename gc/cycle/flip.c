#include "gc/cycle/flip.h"

#include "gc/cycle/root_scan.h"
#include "gc/mark/drain.h"
#include "gc/mark/verifier.h"
#include "gc/os/chaos.h"
#include "gc/threads/handshake.h"

/* The budget stops doubling here. */
#define LONGEST_BUDGET (3600 * SECOND)

/* Returns whether nothing is left grey. */
static bool drain_until(struct collector *collector, uint64_t deadline) {
  struct marking *marking = &collector->marking;
  bool real_time = !crew_size(&collector->crew);
  bool long_stop = load_relaxed(&marking->plain_stores);
  if (long_stop) crew_call_all_hands(collector, true);
  /* In real time an allocation is paying for this. */
  uint64_t bytes = drain_all(
      marking, deadline,
      real_time && !long_stop ? load_relaxed(&marking->quantum) : UINT64_MAX);
  if (long_stop) crew_call_all_hands(collector, false);
  collector->cycle.drained += bytes;
  if (real_time) add_relaxed(&collector->pacing.assist_bytes, bytes);
  return marking_is_done(marking);
}

/* Threads must find the next plan as soon as they run again. */
static void teach_pacer(struct collector *collector, uint64_t stranded) {
  struct marking *marking = &collector->marking;
  struct pacing *pacing = &collector->pacing;
  struct cycle_notes *notes = &collector->cycle.notes;
  struct marking_record *record = &notes->marking;
  record->end = collector_position(collector);
  record->live = load_relaxed(&marking->marked_bytes) - notes->marked_before;
  record->work = load_relaxed(&marking->scanned_bytes) - pacing->scanned_before;
  record->assisted =
      load_relaxed(&pacing->assist_bytes) - notes->assisted_before;
  record->stranded = stranded;
  record->duration = os_now() - notes->started_at;
  if (record->new_cells_ecru && collector->unbarriered.passes) {
    /* What the passes found is mostly new. As under the explicit barrier, it
       takes room and earns none. */
    uint64_t young =
        excess(load_relaxed(&marking->marked_bytes) - record->doomed,
               collector->unbarriered.marked_before_passes);
    record->doomed += young;
    record->stranded += young;
  }
  record->doomed += references_doomed_bytes(&collector->references, marking);
  lock_acquire(&pacing->lock);
  pacer_learn(&pacing->pacer, *record);
  pacing_publish(pacing);
  lock_release(&pacing->lock);
  store_relaxed(&pacing->pardon_base, notes->pardoned_before);
  store_relaxed(&pacing->lenience, 0);
}

static void flip(struct collector *collector, struct mutator *held) {
  struct marking *marking = &collector->marking;
  struct cycle *cycle = &collector->cycle;
  marking_close(marking);
  __atomic_store_n(marking->barrier, 0, __ATOMIC_SEQ_CST);
  for (; held; held = held->next_asked) cache_forget_black(&held->cache);
  teach_pacer(collector, heap_flip(&collector->heap));
  atomic_store(&cycle->phase, PHASE_SWEEPING);
  store_relaxed(&cycle->flip_root_bytes, cycle->notes.root_bytes);
  cycle->notes.flipped_at = os_now();
  add_relaxed(&cycle->mark_ns,
              cycle->notes.flipped_at - cycle->notes.started_at);
}

/* What is left of each run is zero, and so needs no scan. */
static void blacken_new_cells(struct collector *collector,
                              struct mutator *held) {
  heap_allocate_black(&collector->heap);
  for (; held; held = held->next_asked) {
    cache_blacken(&held->cache, &collector->heap);
  }
}

/* Nothing is grey. Returns what was done, for the trace. */
static const char *conclude(struct collector *collector, struct mutator *held) {
  struct marking *marking = &collector->marking;
  if (collector->references.stage == REFERENCES_NOT_BEGUN) {
    if (collector->cycle.notes.marking.new_cells_ecru) {
      blacken_new_cells(collector, held);
    }
    if (marking->verifier && !collector->cycle.notes.spared) {
      if (load_relaxed(&marking->plain_stores)) {
        verifier_allow_plain_stores(marking->verifier);
      }
      verifier_check(marking->verifier, &collector->roots, held);
    }
    verdict_consult(collector);
    if (references_begin(&collector->references, marking)) {
      /* Only a stale word could now lead the barrier to an ecru cell, and a
         weak read would take that cell for a live one. */
      __atomic_store_n(marking->barrier, 0, __ATOMIC_SEQ_CST);
      return "verdict";
    }
  }
  flip(collector, held);
  return "flip";
}

static void give_up(struct cycle *cycle) {
  cycle->notes.retries++;
  add_relaxed(&cycle->retries, 1);
  /* A round waits for the late thread without holding the others. */
  cycle->notes.round_due = true;
}

static uint64_t budget_of(struct collector *collector) {
  uint64_t budget = load_relaxed(&collector->flip_budget);
  for (unsigned i = 0; i < collector->cycle.notes.retries; i++) {
    budget = min_u64(2 * budget, LONGEST_BUDGET);
  }
  return budget;
}

/* Every thread is held. Returns what was done, or NULL if it was given up. */
static const char *finish_marking(struct collector *collector,
                                  const struct stop *stop, uint64_t budget) {
  if (!unbarriered_is_ready(collector)) return NULL;
  /* A stop that does all the marking cannot be given up once that has begun. */
  bool all_at_once = unbarriered_waits_for_stop(collector);
  if (all_at_once && !root_scan_dynamic_tls(collector, stop->held)) return NULL;
  /* A retry would have to find the roots and the written pages again, so that
     time is not counted. */
  uint64_t left = excess(stop->start + budget, os_now());
  uint64_t more = unbarriered_in_stop(collector);
  root_scan_all(collector, stop->held);
  bool complete = all_at_once || root_scan_dynamic_tls(collector, stop->held);
  bool drained =
      drain_until(collector, more == NEVER ? NEVER : os_now() + left + more);
  return complete && drained ? conclude(collector, stop->held) : NULL;
}

static void stop_and_flip(void *arg) {
  struct collector *collector = arg;
  struct cycle_notes *notes = &collector->cycle.notes;
  uint64_t budget = budget_of(collector);
  const char *outcome = NULL;

  /* A thread that gets no signal may be waiting for the loader's lock. */
  struct stop stop =
      handshake_stop(&collector->world, world_spares_thread(&collector->world)
                                            ? min_u64(budget, MILLISECOND)
                                            : budget);
  chaos_yield();
  if (stop.late) {
    notes->late_tid = load_relaxed(&stop.late->tid);
  } else {
    milestone_reach(collector, EVENT_STOPPED);
    outcome = finish_marking(collector, &stop, budget);
    milestone_reach(collector, EVENT_RESUMING);
  }
  chaos_yield();
  uint64_t end = os_now();
  handshake_resume(&collector->world, &stop);

  if (!outcome) give_up(&collector->cycle);
  bool long_stop = outcome && load_relaxed(&collector->marking.plain_stores);
  collector->cycle.last_stop = long_stop ? end - stop.start : 0;
  notes->longest_stop = max_u64(notes->longest_stop, end - stop.start);
  trace_phase(collector->world.trace, outcome ? outcome : "flip given up",
              stop.start, notes->flipped_at ? notes->flipped_at : end);
}

bool flip_try(struct collector *collector) {
  milestone_reach(collector, EVENT_STOPPING);
  image_call_frozen(stop_and_flip, collector);
  milestone_reach(collector, EVENT_RESUMED);
  if (!collector->cycle.notes.flipped_at) return false;
  milestone_reach(collector, EVENT_FLIPPED);
  return true;
}
