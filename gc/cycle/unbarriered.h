/* Marking beside stores that have no barrier.

   pages     New cells are ecru. Each round also turns the written pages grey,
             until few are left; the flip does the rest.
   none      The rounds shade nothing, and all marking is done in the flip.
   explicit  A marking that overlaps an unbarriered region goes on as with
             pages, but new cells stay black. If the kernel tells of no pages,
             its flip scans every black cell again. */
#ifndef ECRU_GC_CYCLE_UNBARRIERED_H
#define ECRU_GC_CYCLE_UNBARRIERED_H

#include "gc/mark/dirty.h"

struct collector;

struct unbarriered {
  /* the enum ecru_barrier in force; the driver writes it */
  _Atomic int barrier;

  /* Sequentially consistent. A region sets `recent` before it stops counting,
     and the driver reads `regions` first. */
  _Atomic unsigned regions;
  _Atomic bool recent; /* one has ended since this marking began */

  /* The driver's own. */
  struct dirty dirty;
  int method; /* the barrier when this marking began */
  unsigned passes;
  uint64_t pass_start;
  uint64_t marked_before_passes; /* the total when the first began */
  uint64_t earlier_work;         /* that the pass before the last one led to */
};

void unbarriered_init(struct collector *collector, enum ecru_barrier barrier);

/* The caller is a running mutator inside the library, or has died. A region may
   be left by any `depth` up to the thread's own. */
void unbarriered_enter(struct collector *collector, struct mutator *self);
void unbarriered_leave(struct collector *collector, struct mutator *self,
                       unsigned depth);

/* In the child of a fork, whose one mutator is `self`, or NULL. */
void unbarriered_after_fork(struct collector *collector, struct mutator *self);

/* The rest is the driver's. */

/* Chooses the method of the marking that is starting. */
enum ecru_barrier unbarriered_start(struct collector *collector);

/* Whether this marking has yet to be done, all of it, in a stop. */
bool unbarriered_waits_for_stop(struct collector *collector);

/* Whether black cells may have been written without a barrier. */
bool unbarriered_must_rescan(struct collector *collector);

/* Whether another concurrent pass would leave the flip less to do, given the
   bytes scanned since the last. */
bool unbarriered_wants_pass(struct collector *collector, uint64_t work);
void unbarriered_pass(struct collector *collector, uint64_t work);

/* Whether a stop may make the last pass. If not, it must be given up: a marker
   is at work, or a region has begun too late for any concurrent pass. */
bool unbarriered_is_ready(struct collector *collector);

/* Begins a stop's marking. Returns how much longer than its budget the stop may
   take, or NEVER if a retry would have to do it all again. */
uint64_t unbarriered_in_stop(struct collector *collector);

/* Visits a range of static data, or with `pages` what has changed of it. */
void unbarriered_visit_static(struct collector *collector, struct range root,
                              bool in_stop, range_visitor *visit,
                              void *context);

#endif
