/* The finalizers that are registered, and the queue of those that are due to
   run. The functions need the allocation lock, unless they say otherwise. */
#ifndef ECRU_MUTATOR_API_LIBGC_FINALIZER_TABLE_H
#define ECRU_MUTATOR_API_LIBGC_FINALIZER_TABLE_H

#include <stdbool.h>
#include <stdint.h>

struct heap;
struct marking;

typedef void finalizer_fn(void *object, void *data);

/* Which finalizers must wait while a finalizable object is unreachable and has
   not been finalized. */
enum order {
  ORDER_FULL,        /* of all objects that it leads to, even itself */
  ORDER_IGNORE_SELF, /* the same, but pointers to itself do not count */
  ORDER_NONE,
  ORDER_LAST,          /* as FULL, and it waits for ORDER_NONE objects too */
  ORDER_LAST_UNORDERED /* it waits for those, but none waits for it */
};

struct finalizer_call {
  void *object;
  finalizer_fn *fn; /* NULL if there is no finalizer */
  void *data;
};

/* Adds, replaces or removes the object's finalizer, and puts the previous one
   in `old`. An object outside the heap gets none. False if memory ran out. */
bool finalizer_table_set(struct heap *heap, struct finalizer_call finalizer,
                         enum order order, struct finalizer_call *old);

/* Two steps of mark termination. The first marks the data of every finalizer,
   and the objects that are already in the queue. The second queues the
   finalizers of unreachable objects that need not wait, and marks those
   objects. */
void finalizer_table_keep_roots(struct marking *marking);
void finalizer_table_queue_unreachable(struct marking *marking);

/* Queues every finalizer, reachable or not. An entry for an odd address, such
   as a disclaim procedure's, is left. */
void finalizer_table_queue_all(void);

/* Removes and returns the first finalizer in the queue. If there is none, the
   result's `fn` is NULL. */
struct finalizer_call finalizer_table_take_due(void);

/* Needs no lock. */
bool finalizer_table_any_due(void);

/* Ordered finalizers that form a cycle never run, so the program is warned. The
   first tells whether a warning is pending. The second clears it, and returns
   an object of that cycle, or 0. Neither needs the lock. */
bool finalizer_table_has_unreported(void);
uintptr_t finalizer_table_take_unreported(void);

#endif
