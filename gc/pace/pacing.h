/* The pacer's connection to the running collector: its state, the plan that it
   publishes to allocating threads, and the count of the work that they have
   done. Only pacing.c writes any of this. pacer.h defines the terms. */
#ifndef ECRU_GC_PACE_PACING_H
#define ECRU_GC_PACE_PACING_H

#include "gc/os/sync.h"
#include "gc/pace/idle.h"
#include "gc/pace/pacer.h"
#include "gc/pace/resources.h"
#include "gc/pace/young_pacer.h"

struct pacing {
  struct lock lock; /* guards the next two, and writes to the plan */
  struct pacer pacer;
  struct descriptor_watch descriptors;

  /* The pacer's plan; relaxed. */
  _Atomic uint64_t trigger;
  _Atomic uint64_t hard_goal;
  _Atomic uint64_t stretch;
  _Atomic double spared;
  _Atomic uint64_t overshoot;
  _Atomic uint64_t oversize;
  _Atomic unsigned sweep_batches;

  /* Written before the phase turns to marking, which releases them. A running
     mutator that has seen that phase may read them until it next polls. */
  struct schedule schedule;
  uint64_t scanned_before;

  /* Relaxed. An oversize object is charged to its own thread alone, so the
     others get credit: their goal moves out by credit - credit_used. */
  _Atomic uint64_t credit;
  _Atomic uint64_t credit_used;

  /* Relaxed. The goal extension: how far the hard goal has been moved out
     because the cycle is stuck. */
  _Atomic uint64_t extension;

  /* Relaxed totals. */
  _Atomic uint64_t assist_bytes;
  _Atomic uint64_t assist_ns;
  _Atomic uint64_t most_assist_bytes;
  _Atomic uint64_t turn_ns; /* collector threads' scanning, in this marking */

  /* The driver's own: the totals when this marking began. */
  uint64_t credit_before;
  uint64_t assist_bytes_before;
  uint64_t assist_ns_before;

  /* The driver's own: os_program_sleeps, and when it was read. */
  int64_t sleeps;
  uint64_t sleeps_at;

  /* The driver's own: the bytes handed out when it last looked, and when that
     will count as quiet. */
  uint64_t handed_out;
  uint64_t quiet_at;

  /* The driver's own. Mutators read `idle_alarm`, the bytes handed out at
     which the driver wants to be woken. */
  struct idle_watch idle;
  _Atomic uint64_t idle_alarm;
};

/* Where allocation and marking stand. */
struct pace {
  uint64_t position;
  uint64_t scanned; /* in all markings so far */
  bool marking;     /* whether the caller has seen that phase */
  bool charging;    /* whether all allocation moves the position now */
  bool concurrent;  /* whether there are collector threads */
};

/* `pacing` is zeroed. */
void pacing_init(struct pacing *pacing);
void pacing_set_rules(struct pacing *pacing, struct pacer_rules rules);

/* For an interface above the collector whose programs have no memory to spend
   on latency. */
void pacing_be_frugal(struct pacing *pacing);

/* In the child of a fork, which has no collector threads. */
void pacing_after_fork(struct pacing *pacing);

/* Any thread may call these. */

/* Whether a cycle is due. */
static inline bool pacing_is_triggered(struct pacing *pacing,
                                       uint64_t position) {
  return position >= load_relaxed(&pacing->trigger);
}

/* Whether a driver that sleeps between cycles has something to do. */
static inline bool pacing_needs_driver(struct pacing *pacing, uint64_t position,
                                       uint64_t handed_out) {
  return pacing_is_triggered(pacing, position) ||
         handed_out >= load_relaxed(&pacing->idle_alarm);
}

/* The planned hard goal, with neither credit nor extension. */
static inline uint64_t pacing_hard_goal(struct pacing *pacing) {
  return load_relaxed(&pacing->hard_goal);
}

static inline unsigned pacing_sweep_batches(struct pacing *pacing) {
  return load_relaxed(&pacing->sweep_batches);
}

static inline void pacing_note_turn(struct pacing *pacing, uint64_t ns) {
  add_relaxed(&pacing->turn_ns, ns);
}

/* The time that mutators have spent on assists, in all markings. */
static inline uint64_t pacing_total_assist_ns(struct pacing *pacing) {
  return load_relaxed(&pacing->assist_ns);
}

struct pacing_figures {
  uint64_t live_bytes;
  uint64_t goal_bytes;
  uint64_t assist_bytes;
  uint64_t most_assist_bytes;
};

struct pacing_figures pacing_figures(struct pacing *pacing);

struct old_generation pacing_old_generation(struct pacing *pacing);

/* As their namesakes in resources.h. */
uint64_t pacing_finalizer_allowance(struct pacing *pacing, uint64_t kept);
enum relief pacing_consult_descriptors(struct pacing *pacing, uint64_t left);
void pacing_note_relief(struct pacing *pacing, uint64_t left);

/* These are for a running mutator. */

static inline bool pacing_is_oversize(struct pacing *pacing, size_t bytes) {
  return bytes > load_relaxed(&pacing->oversize);
}

/* Notes bytes that a thread has just been handed. */
void pacing_note_allocation(struct pacing *pacing, size_t bytes);

/* During a marking: the bytes to scan for `unpaid` bytes that the thread has
   been handed, and `coming` that it is about to take. */
uint64_t pacing_work_owed(struct pacing *pacing, struct pace pace,
                          uint64_t unpaid, uint64_t coming);

/* During a marking: as schedule_respite. */
double pacing_respite(struct pacing *pacing, struct pace pace);

void pacing_note_assist(struct pacing *pacing, uint64_t bytes, uint64_t ns);

/* Notes all that one allocation has scanned. */
void pacing_note_allocation_cost(struct pacing *pacing, uint64_t bytes);

bool pacing_is_past_hard_goal(struct pacing *pacing, struct pace pace,
                              bool oversize);

/* A cycle that is stuck on a thread which cannot be reached must not hang the
   others, so the hard goal is moved out, further each time. A thread passes the
   extension that it saw before it waited, so that threads which waited together
   move it only once. */
static inline uint64_t pacing_extension(struct pacing *pacing) {
  return load_relaxed(&pacing->extension);
}
void pacing_extend(struct pacing *pacing, uint64_t seen);

/* These are for the driver. */

/* Schedules a marking, and returns the first fields of its record. */
struct marking_record pacing_begin_marking(struct pacing *pacing,
                                           uint64_t position, uint64_t scanned);

/* For a marking that must trace the cells made during it too. */
void pacing_trace_new_cells(struct pacing *pacing);

/* In the flip: completes the record with the work done, learns from it, and
   publishes the next plan. */
void pacing_end_marking(struct pacing *pacing, struct marking_record record,
                        uint64_t scanned);

/* After a young cycle; with zeroes when they end. */
void pacing_note_young(struct pacing *pacing, uint64_t allocated,
                       uint64_t charged);

/* The time that mutators have spent on assists since the marking began. */
uint64_t pacing_assist_ns(struct pacing *pacing);

/* Now and then counts how often the program has slept. */
void pacing_watch_sleeps(struct pacing *pacing);

/* Whether nothing has been allocated for long enough to look for a lull. Once
   it has said so, the time starts again. */
bool pacing_has_gone_quiet(struct pacing *pacing, uint64_t handed_out);

/* As pacer_learn_lull. */
void pacing_note_lull(struct pacing *pacing);

/* Between cycles: whether a program that allocates little is due a cycle. */
struct idle_advice pacing_watch_idleness(struct pacing *pacing,
                                         uint64_t position, uint64_t handed_out,
                                         uint64_t last_cycle);

#endif
