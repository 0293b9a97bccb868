/* The finalizers' records. They are collected objects, in lists that hang from
   two roots. A record is registered, then condemned by the cycle that finds its
   object unreachable, then due once that cycle is over. */
#ifndef ECRU_GC_REFS_FINALIZERS_H
#define ECRU_GC_REFS_FINALIZERS_H

#include "gc/mark/marking.h"
#include "gc/mark/roots.h"

typedef void finalizer_fn(void *object, void *arg);

struct finalizer {
  struct finalizer *next;
  uintptr_t object;           /* complemented, and so hidden, until revived */
  _Atomic(finalizer_fn *) fn; /* whoever exchanges it for NULL owns `arg` */
  void *arg;
};

struct finalizer_list {
  struct finalizer *first;
  struct finalizer *last;
  uint64_t count;
};

struct finalizers {
  struct lock lock; /* guards the next three, and those lists' links */
  struct finalizer *registered;
  struct finalizer_list due;
  uint64_t taken;
  struct root roots[2];

  /* Relaxed. Records that have been registered since the last cycle began to
     look at them, and those that it has kept or that finalizers have added. */
  _Atomic uint64_t added;
  _Atomic uint64_t kept;

  /* Counts of records, ever. */
  _Atomic uint64_t made_due;
  _Atomic uint64_t finished;
  _Atomic uint64_t run; /* of those, the ones not cancelled */
  struct event arrived;
  struct event advanced;

  /* Relaxed. `debt` is how far registering has run ahead of finishing, by
     weight, since records were last made due; registering waits while it is
     large. `stuck_at` is `finished` + 1 as of the last wait that saw no
     progress. */
  _Atomic int64_t debt;
  _Atomic uint64_t stuck_at;

  /* Relaxed. The weight of the due records, beyond one for each. */
  _Atomic int64_t due_weight;

  /* The driver's own. Every record is black while these are in use. */
  struct finalizer *unseen;
  struct finalizer_list condemned;
  struct finalizer *to_revive;
  int64_t condemned_weight;
};

void finalizers_init(struct finalizers *finalizers, struct roots *roots);

static inline uint64_t finalizers_pending(struct finalizers *finalizers) {
  uint64_t finished = atomic_load(&finalizers->finished);
  return atomic_load(&finalizers->made_due) - finished;
}

/* The mutators' side. The caller is running, inside the library. */

/* An object's weight in `debt`: 1, and more if it is large. */
int64_t finalizers_weigh(struct heap *heap, uintptr_t object);

/* `record` is a new scanned object with all but its link filled in. Only a
   full cycle finds finalizers due, so a young object is made to survive until
   then. Returns whether it is young. */
bool finalizers_register(struct finalizers *finalizers, struct marking *marking,
                         struct mutator *self, struct finalizer *record);

/* Waits while registering is too far ahead of the finalizer thread. */
void finalizers_keep_pace(struct finalizers *finalizers, struct mutator *self);

/* Waits for those that are due now. If `patient` is false, only for as long as
   they make progress. */
void finalizers_await(struct finalizers *finalizers, struct mutator *self,
                      bool patient);

/* The next due record, or NULL. finalizers_finish must follow. */
struct finalizer *finalizers_take(struct finalizers *finalizers,
                                  struct marking *marking,
                                  struct mutator *self);
/* Counts a taken record as finished. `ran` is false if it had been
   cancelled. */
void finalizers_finish(struct finalizers *finalizers, int64_t weight, bool ran);

/* In the child of a fork, where the finalizer that was running does not go on.
 */
void finalizers_abandon_running(struct finalizers *finalizers);

/* The driver's side, in this order. A step looks at up to `most` records, and
   returns whether it has seen the last. */

/* In a stop. Returns whether any are registered. */
bool finalizers_begin(struct finalizers *finalizers);
bool finalizers_condemn_step(struct finalizers *finalizers, struct heap *heap,
                             size_t most);

/* Shades the condemned objects. All must have been condemned first, or reviving
   one would make another that it points to look reachable. */
bool finalizers_revive_step(struct finalizers *finalizers,
                            struct marking *marking, size_t most);

/* A lower bound on the bytes that the due records keep alive. */
uint64_t finalizers_due_bytes(struct finalizers *finalizers);

/* After the flip. */
void finalizers_make_due(struct finalizers *finalizers);

#endif
