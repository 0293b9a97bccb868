/* The pacer decides when a cycle starts and how much an allocation must help.
   It is a pure function of numbers, so that a simulation can test it.

   Its clock is the position: the bytes handed to threads so far. The room is
   how far the heap may grow beyond the live data. What the heap holds is the
   live data that the last marking traced, plus all that has been handed out
   since that marking began.

       base                 trigger      goal                    hard goal
        |- last marking -| ... |- runway -|- stretch -|- overshoot -|
        |------------- room --------------|

   A cycle starts when the position reaches the trigger, and its marking should
   fit in the runway. One that falls behind is helped by assists. Past the hard
   goal, a thread that cannot help waits.

   A service, which is a program whose threads sleep between pieces of work, has
   latency to lose. So its assists get only a share of each thread's time, and
   the marking may run on into the stretch. The share rises as the stretch is
   used up. A program that runs flat out has no stretch.

   The plan is a continuous function of what was last measured, and no
   measurement depends much on the plan. So there is no state to get stuck in.

   Without collector threads the pace is fixed, as Baker's: k bytes scanned for
   each byte allocated. docs/realtime.md derives the room that this needs. */
#ifndef ECRU_GC_PACE_PACER_H
#define ECRU_GC_PACE_PACER_H

#include <stdbool.h>
#include <stdint.h>

struct pacer_rules {
  uint64_t growth; /* percent */
  uint64_t heap_min;
  uint64_t heap_limit; /* not 0 */
  bool concurrent;     /* whether there are collector threads */
  uint64_t scan_ratio; /* k, if there are none; 0: it follows from the growth */
};

/* What one marking measured. */
struct marking_record {
  uint64_t start; /* positions */
  uint64_t end;
  uint64_t live;       /* bytes shaded */
  uint64_t work;       /* bytes scanned */
  uint64_t assisted;   /* the part of the work that mutators did */
  uint64_t fragmented; /* bytes in holes that no allocation uses */
  bool paced;          /* started by the trigger, not on request */
  uint64_t dying;      /* of `live`: about to die, so it earns no room */
  bool new_cells_ecru; /* so `live` counts those that it allocated and kept */
  uint64_t duration;   /* in nanoseconds */
  uint64_t gap;        /* the time from the last marking's end to its start */
  uint64_t busy_ns;    /* that all threads together spent on scanning */
  /* Bytes of roots that were scanned: by its longest round, and by the flip. */
  uint64_t round_roots;
  uint64_t flip_roots;
};

/* Ready when zeroed and given rules. */
struct pacer {
  struct pacer_rules rules;
  bool is_frugal; /* no program counts as a service */
  struct marking_record last;
  uint64_t markings;
  uint64_t earlier_work;
  double cost;     /* bytes allocated while collector threads scan one */
  double coverage; /* how much of a marking they could do, with all the room */
  uint64_t thin_runway; /* in which assists alone would take little time */
  double sleeps;        /* how often the program has slept of late */
  uint64_t slept_after; /* `markings` when that was last measured */
  bool lull;            /* all its threads have waited during this marking */
  /* Of late, the share of allocation that young cycles have kept from moving
     the position. */
  double spared;
  double last_spared; /* by the last one; assists go by this */
};

struct plan {
  uint64_t trigger; /* positions */
  uint64_t goal;
  uint64_t stretch; /* lengths */
  uint64_t overshoot;
  uint64_t goal_bytes;    /* what the heap holds at the goal */
  uint64_t oversize;      /* only its own thread pays for a bigger object */
  unsigned sweep_batches; /* in one step of the sweep */
};

/* The pace that the marking under way must keep. */
struct schedule {
  struct plan plan;
  uint64_t start;
  uint64_t expected_work;
  uint64_t worst_work;   /* if all that the heap held is live and scanned */
  uint64_t most_stretch; /* that of a service with no heap_limit */
  /* Without collector threads, bytes to scan for each one allocated; else 0. */
  double rate;
};

struct progress {
  uint64_t position;
  uint64_t credit; /* for oversize objects; moves the goal out */
  uint64_t work;   /* scanned in this marking */
  /* These two follow the program while the marking goes on. */
  uint64_t stretch;
  double spared;
};

void pacer_learn(struct pacer *pacer, struct marking_record record);

/* For a young cycle that moved the position by `charged` bytes. */
void pacer_learn_young(struct pacer *pacer, uint64_t allocated,
                       uint64_t charged);

/* The program's threads have slept that often in the last `ns`. */
void pacer_learn_sleeps(struct pacer *pacer, uint64_t sleeps, uint64_t ns);

/* All the program's threads are waiting. So it does not run flat out, though it
   may have had no time to sleep often, and counts as a service until the
   marking that is under way ends. */
void pacer_learn_lull(struct pacer *pacer);

/* The bytes of cells in use, garbage included. */
uint64_t pacer_occupancy(const struct pacer *pacer, uint64_t position);

struct plan pacer_plan(const struct pacer *pacer);
struct schedule pacer_schedule(const struct pacer *pacer, uint64_t position);

/* For a marking that must trace the cells made during it too. */
void schedule_trace_new_cells(struct schedule *schedule);

/* The bytes that a thread must scan to pay for allocating `bytes`: none while
   the marking is on time, and never more than in proportion. */
uint64_t schedule_assist(const struct schedule *schedule,
                         struct progress progress, uint64_t bytes);

/* How long a thread has to itself for each unit of time that it assists. */
double schedule_respite(const struct schedule *schedule,
                        struct progress progress);

uint64_t schedule_hard_goal(const struct schedule *schedule,
                            struct progress progress);

#endif
