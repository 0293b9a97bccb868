/* The cycle. It is cut into steps, and whoever holds the driver's lock takes
   the next one: the first collector thread or, if there is none, a blocked
   mutator. That thread is the driver. */
#ifndef ECRU_GC_CYCLE_CYCLE_H
#define ECRU_GC_CYCLE_CYCLE_H

#include "gc/cycle/hooks.h"
#include "gc/cycle/parallel.h"
#include "gc/cycle/report.h"
#include "gc/pace/pacing.h"
#include "gc/profile/samples.h"
#include "gc/refs/references.h"
#include "gc/threads/handshake.h"
#include "gc/young/young.h"

enum phase { PHASE_IDLE, PHASE_MARKING, PHASE_SWEEPING };

/* What a cycle drives. */
struct cycle_parts {
  struct heap *heap;
  struct world *world;
  struct marking *marking;
  struct roots *roots;
  struct references *references;
  struct pacing *pacing;
  struct samples *samples; /* NULL unless there is a heap profile */
};

/* How far the present marking has come. */
struct marking_progress {
  struct marking_record record; /* for the pacer */
  uint64_t marked_before;       /* the total when it began */
  unsigned rounds;
  uint64_t scanned_at_round; /* the total when the last round began */
  bool round_due;
  bool all_black; /* a fork has made every cell black */
};

struct cycle {
  struct cycle_parts parts; /* constant */
  struct hooks hooks;
  struct unbarriered unbarriered;
  struct parallel parallel;

  /* Settings; relaxed. */
  _Atomic uint64_t flip_budget;
  _Atomic bool log;
  _Atomic bool stress;

  /* While set, no cycle starts by itself and no thread waits for one. */
  _Atomic bool suspended;

  /* Written by the driver. It leaves the marking phase only in a stop. */
  _Atomic int phase;
  _Atomic bool in_round;

  /* Counts of cycles. A cycle is counted as started before it does anything, so
     cycle number `started` + 1 is sure to begin after the count was read. */
  _Atomic uint64_t requested;
  _Atomic uint64_t started;
  _Atomic uint64_t finished;
  struct event ended;
  struct event unlocked; /* a step is over, and no round is under way */

  /* The driver has a wake-up that it has not acted on. */
  _Atomic bool woken;

  /* Threads that are waiting for it to get on; a relaxed hint. */
  _Atomic int waiters;

  /* Relaxed totals. */
  _Atomic uint64_t retries;
  _Atomic uint64_t mark_ns;
  _Atomic uint64_t flip_root_bytes; /* of the last flip alone */

  struct lock driver CACHE_ALIGNED; /* guards the rest */
  struct stop round;
  struct root_scan root_scan;
  struct marking_progress progress;
  struct cycle_report report;
  uint64_t last_stop; /* its length if stores had no barrier; else 0 */
  uint64_t scanned_in_step;
  /* What has happened since the lock was taken, for cycle_unlock. */
  bool has_stopped;
  bool has_new_phase;

  struct young young;
};

/* `cycle` is zeroed, and the parts are ready. */
void cycle_init(struct cycle *cycle, struct cycle_parts parts,
                enum ecru_barrier barrier);
void cycle_destroy(struct cycle *cycle);

/* Any thread may call these. */

void cycle_configure(struct cycle *cycle, uint64_t flip_budget, bool log,
                     bool stress);

static inline enum phase cycle_phase(struct cycle *cycle) {
  return (enum phase)atomic_load(&cycle->phase);
}

static inline uint64_t cycle_started(struct cycle *cycle) {
  return atomic_load(&cycle->started);
}

static inline uint64_t cycle_finished(struct cycle *cycle) {
  return atomic_load(&cycle->finished);
}

static inline bool cycle_is_stressed(struct cycle *cycle) {
  return load_relaxed(&cycle->stress);
}

static inline bool cycle_is_suspended(struct cycle *cycle) {
  return atomic_load(&cycle->suspended);
}

void cycle_suspend(struct cycle *cycle, bool suspended);

/* Asks for a cycle that starts after this call, and returns its number. */
uint64_t cycle_request(struct cycle *cycle);

/* Wakes the collector thread that drives, to check again for anything to do.
   That thread calls cycle_take_wake_up before it checks. */
void cycle_wake_driver(struct cycle *cycle);
void cycle_take_wake_up(struct cycle *cycle);

/* Whether cycle_step has anything to do. A hint, without the driver's lock. */
bool cycle_can_step(struct cycle *cycle);

/* Whether that is one step that all else waits for, and not a part of the
   sweep. */
static inline bool cycle_has_short_step(struct cycle *cycle) {
  return cycle_phase(cycle) != PHASE_SWEEPING && cycle_can_step(cycle);
}

static inline void cycle_count_waiters(struct cycle *cycle, int change) {
  add_relaxed(&cycle->waiters, change);
}

static inline bool cycle_is_awaited(struct cycle *cycle) {
  return load_relaxed(&cycle->waiters) > 0;
}

/* Whether it is awaited, was asked for, or is holding up the next cycle. */
bool cycle_is_urgent(struct cycle *cycle);

/* The same for cycle_step_young. A stop would overwrite a round's requests. */
static inline bool cycle_can_step_young(struct cycle *cycle) {
  return young_is_due(&cycle->young) && !atomic_load(&cycle->in_round);
}

struct cycle_figures {
  uint64_t flip_retries;
  uint64_t mark_ns;
  uint64_t flip_root_bytes;
};

struct cycle_figures cycle_figures(struct cycle *cycle);

/* These need the driver's lock. */

struct step {
  bool taken;
  uint64_t scanned; /* bytes, by a flip */
};

/* Takes the next step, if it can be taken. Draining the fronts is no step:
   every marker does that on its own. */
struct step cycle_step(struct cycle *cycle);

/* Takes the young cycles' step alone, if one is due. Returns whether that took
   a stop. */
bool cycle_step_young(struct cycle *cycle);

/* Whether one of those two has made a stop. Its threads may still be asleep
   then, with any of the program's locks or malloc's. */
static inline bool cycle_has_stopped(const struct cycle *cycle) {
  return cycle->has_stopped;
}

/* Releases the driver's lock after a step, and then wakes those threads. */
void cycle_unlock(struct cycle *cycle);

/* Whether neither a cycle nor a handshake is under way. */
static inline bool cycle_is_at_rest(struct cycle *cycle) {
  return cycle_phase(cycle) == PHASE_IDLE && !atomic_load(&cycle->in_round);
}

/* Between cycles: the last one's times. */
static inline const struct cycle_report *cycle_last(const struct cycle *cycle) {
  return &cycle->report;
}

/* Waits until every thread has answered the round under way, if there is one.
   Returns 0, or the id of a thread that has not by `deadline`. */
int cycle_await_round(struct cycle *cycle, uint64_t deadline);

/* In the child of a fork, whose one mutator is `self`, or NULL. No lock is
   held, and every packet has been dropped. */
void cycle_after_fork(struct cycle *cycle, struct mutator *self);

#endif
