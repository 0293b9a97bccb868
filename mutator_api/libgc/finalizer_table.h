/* The finalizers that are registered, and the queue of those that are due to
   run. The functions need the allocation lock, unless they say otherwise. */
#ifndef ECRU_MUTATOR_API_LIBGC_FINALIZER_TABLE_H
#define ECRU_MUTATOR_API_LIBGC_FINALIZER_TABLE_H

#include <stdbool.h>
#include <stdint.h>

struct heap;
struct marking;

typedef void finalizer_fn(void *object, void *data);

/* How an unreachable object holds up the finalizers of those it leads to. */
enum order {
  ORDER_FULL,        /* all of them, its own included */
  ORDER_IGNORE_SELF, /* but not its own by a direct pointer */
  ORDER_NONE,
  ORDER_LAST /* as FULL, and its own waits for unordered ones too */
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

/* These two are steps of the verdict. The first marks the finalizers' data and
   the objects that are due. The second makes more due, and marks those. */
void finalizer_table_keep_roots(struct marking *marking);
void finalizer_table_queue_unreachable(struct marking *marking);

/* Removes the first finalizer from the queue. Its `fn` is NULL if the queue was
 * empty. */
struct finalizer_call finalizer_table_take_due(void);

/* Needs no lock. */
bool finalizer_table_any_due(void);

/* Whether a cycle of finalizable objects has been found and not yet reported.
   The second returns one of its objects, or 0, and counts it as reported.
   Neither needs the lock. */
bool finalizer_table_has_unreported(void);
uintptr_t finalizer_table_take_unreported(void);

#endif
