/* Marking beside stores that have no barrier, for each setting of `barrier`.

   pages     New cells are ecru. Before each round, a pass turns the written
             pages grey, until few are left; the flip makes the last pass.
   none      The rounds shade nothing, and all marking is done in the flip.
   explicit  A marking that overlaps an unbarriered region goes on as with
             pages, but new cells stay black. If the kernel tells of no pages,
             its flip scans every black cell again. */
#ifndef ECRU_GC_CYCLE_UNBARRIERED_H
#define ECRU_GC_CYCLE_UNBARRIERED_H

#include "gc/mark/dirty.h"

struct unbarriered {
  struct marking *marking; /* constant */

  /* The enum ecru_barrier in force. The driver writes it. */
  _Atomic int barrier;

  /* Sequentially consistent. `regions` counts the threads that are in an
     unbarriered region. One that leaves sets `recent` before it lowers the
     count, and the driver reads the count first, so it misses no region. */
  _Atomic unsigned regions;
  _Atomic bool recent; /* one has ended since this marking began */

  /* The driver's own. */
  struct dirty dirty;
  int method;      /* the barrier when this marking began */
  bool terminated; /* every reachable cell is black, and so is every new one */
  unsigned passes;
  uint64_t pass_start;
  uint64_t marked_before_passes; /* the total when the first began */
  uint64_t earlier_work;         /* scanned after the last pass but one */
};

/* `state` is zeroed. */
void unbarriered_init(struct unbarriered *state, struct marking *marking,
                      enum ecru_barrier barrier);
void unbarriered_destroy(struct unbarriered *state);

static inline enum ecru_barrier unbarriered_barrier(struct unbarriered *state) {
  return (enum ecru_barrier)atomic_load(&state->barrier);
}

/* The caller is a running mutator inside the library, or has died. Regions
   nest, and unbarriered_leave ends `depth` of them: at most as many as the
   thread is in. */
void unbarriered_enter(struct unbarriered *state, struct mutator *self);
void unbarriered_leave(struct unbarriered *state, struct mutator *self,
                       unsigned depth);

/* In the child of a fork, whose one mutator is `self`, or NULL. */
void unbarriered_after_fork(struct unbarriered *state, struct mutator *self);

/* The rest is the driver's. */

static inline bool unbarriered_has_regions(struct unbarriered *state) {
  return atomic_load(&state->regions) != 0;
}

/* Chooses the method of the marking that is starting. */
enum ecru_barrier unbarriered_start(struct unbarriered *state);

/* Whether this marking has yet to be done, all of it, in a stop. */
bool unbarriered_waits_for_stop(struct unbarriered *state);

/* Whether black cells may have been written without a barrier. */
bool unbarriered_must_rescan(struct unbarriered *state);

/* Whether another concurrent pass would leave the flip less to do, given the
   bytes scanned since the last. */
bool unbarriered_wants_pass(struct unbarriered *state, uint64_t work);
void unbarriered_pass(struct unbarriered *state, uint64_t work);

/* Whether a stop may make the last pass. If not, it must be given up: a marker
   is at work, or a region has begun too late for any concurrent pass. */
bool unbarriered_is_ready(struct unbarriered *state);

/* Begins a stop's marking. Returns how much longer than its budget the stop may
   take, or NEVER if a retry would have to do it all again. */
uint64_t unbarriered_in_stop(struct unbarriered *state);

/* Visits a range of static data, or with `pages` what has changed of it. */
void unbarriered_visit_static(struct unbarriered *state, struct range root,
                              bool in_stop, range_visitor *visit,
                              void *context);

/* Nothing reachable is ecru any more, so no later store matters. */
void unbarriered_terminate(struct unbarriered *state);

/* The bytes that have been marked since this marking's first pass. */
uint64_t unbarriered_marked_by_passes(struct unbarriered *state);

/* How this marking found plain stores, for the log; NULL if it met none. */
const char *unbarriered_method_name(struct unbarriered *state);

#endif
