/* The young cycle. It is one stop, in which the young cells that the roots and
   the remembered set lead to are promoted, and the others are freed. It may
   come in any phase of a full cycle, but not during a round.

   Afterwards no allocated cell is young. So a thread that was stopped between a
   store and its barrier needs no logging: the pointer was in its register, and
   now leads to an old cell.

   Promoting every young cell, "wholesale", is always safe. It is what a young
   cycle does if the remembered set is incomplete, or if it outruns its budget
   and cannot be undone and put off. */
#ifndef ECRU_GC_YOUNG_YOUNG_H
#define ECRU_GC_YOUNG_YOUNG_H

#include "gc/pace/pacing.h"
#include "gc/threads/handshake.h"
#include "gc/young/promote.h"
#include "gc/young/young_report.h"

struct young_parts {
  struct world *world;
  struct marking *marking;
  struct roots *roots;
  struct pacing *pacing;
};

struct young {
  struct young_parts parts; /* constant */

  /* Settings; relaxed. Setting them makes a step urgent, which orders them. */
  _Atomic uint64_t size;
  _Atomic uint64_t heap_limit;
  _Atomic uint64_t flip_budget;

  /* Relaxed. The heap_handed_out at which the next step is due, and how much
     more makes it overdue. */
  _Atomic uint64_t due_at;
  _Atomic uint64_t grace;
  _Atomic uint64_t awaited_since; /* or 0 */
  /* Relaxed. The pacing_total_assist_ns at which a rest is cut short. */
  _Atomic uint64_t due_at_assist_ns;
  /* Relaxed. Finalizers that have been added to young cells. */
  _Atomic uint64_t finalizers;

  struct young_report report;

  /* The driver's own. */
  struct young_pacer pacer;
  uint64_t patience; /* how long a stop waits for a late thread */
  unsigned failures; /* stops in a row that were given up */
  bool log_map_stale;
  uint64_t rested_at;
  /* When the last young cycle ended, or the nursery opened. */
  uint64_t ended_at;
  uint64_t allocated;
  uint64_t handed_out; /* or when the last rest began */
  uint64_t carved;
  uint64_t position;
  uint64_t uncounted; /* pages that move the position once the marking ends */
  /* Since the last flip. */
  bool has_run;
  uint64_t grown; /* the nursery's own pages, which do not move the position */
  struct promotion promotion;
};

/* `young` is zeroed. */
void young_init(struct young *young, struct young_parts parts);

/* Any thread may call these. */

/* `size` is 0 for no young cycles, or YOUNG_AUTO. */
void young_configure(struct young *young, uint64_t size, uint64_t heap_limit,
                     uint64_t flip_budget);

static inline bool young_is_on(struct young *young) {
  return nursery_is_open(&young->parts.marking->heap->nursery);
}

/* Whether young cycles have a step to take: one of them, or their beginning. */
static inline bool young_is_due(struct young *young) {
  struct marking *marking = young->parts.marking;
  return heap_handed_out(marking->heap) >= load_relaxed(&young->due_at) ||
         remembered_is_urgent(&marking->remembered);
}

/* Until then, the step is left to a thread for which the moment is good. */
static inline bool young_is_overdue(struct young *young) {
  struct marking *marking = young->parts.marking;
  return excess(heap_handed_out(marking->heap), load_relaxed(&young->due_at)) >
             load_relaxed(&young->grace) ||
         remembered_is_urgent(&marking->remembered);
}

/* Makes it overdue, and wakes the driver. */
static inline void young_hurry(struct young *young) {
  remembered_hurry(&young->parts.marking->remembered);
}

static inline bool young_is_due_to_assists(struct young *young) {
  return pacing_total_assist_ns(young->parts.pacing) >=
         load_relaxed(&young->due_at_assist_ns);
}

/* When the first thread began to wait for the overdue step: `now`, if none
   has. */
static inline uint64_t young_awaited_since(struct young *young, uint64_t now) {
  uint64_t since = 0;
  return atomic_compare_exchange_strong(&young->awaited_since, &since, now)
             ? now
             : since;
}

/* A finalizer is run only after a full cycle, so each brings that nearer. */
static inline void young_note_finalizer(struct young *young) {
  add_relaxed(&young->finalizers, 1);
}

/* The rest is the driver's. */

/* What the full cycle tells a young one. */
struct young_terms {
  bool forbidden;    /* the nursery must be closed afterwards */
  bool plain_stores; /* some thread is in an unbarriered region */
  bool on_request;   /* for a full cycle, however little has been allocated */
};

/* Begins a step that is due. Returns whether it needs a stop. */
bool young_needs_stop(struct young *young, bool forbidden);

/* Parks every thread, inside image_call_frozen. If one is late, the step is put
   off, and the next stop will wait longer: without a bound if it must succeed
   in the end. */
struct stop young_stop(struct young *young, bool must_succeed);

/* In a stop, with every thread held: runs a young cycle, or opens the
   nursery. Returns false if that was undone, so that young cells are left. */
bool young_step(struct young *young, const struct stop *stop,
                struct young_terms terms);

/* When a marking has begun. */
void young_note_marking(struct young *young);

/* In the flip, before the treads do. */
void young_flip(struct young *young, struct mutator *held);

/* What need not be done in the stop, or by a mutator: it takes system calls. */
bool young_needs_tidying(const struct young *young);
void young_tidy(struct young *young, bool log);

#endif
