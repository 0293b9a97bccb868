/* Weak references. Each is a cell of the data kind, so neither its target nor
   its link keeps anything alive. Reading one needs no barrier: the pointer goes
   to a root, and the last root scan finds it. After mark termination,
   weak_clear_step clears those whose targets are ecru, and until it has,
   weak_read makes the same check. */
#ifndef ECRU_GC_REFS_WEAK_H
#define ECRU_GC_REFS_WEAK_H

#include "gc/mark/marking.h"

struct weak {
  _Atomic uintptr_t target; /* only ever changes to 0 */
  struct weak *next;
};

/* All zero is empty. */
struct weak_table {
  /* Every reference to a collected object that is not in one of the driver's
     lists below. A push releases `next` to the exchange that takes the list. */
  _Atomic(struct weak *) first;

  /* Set in a stop, when ecru has come to mean unreachable. Cleared once no
     reference leads to an ecru cell. */
  _Atomic bool clearing;

  struct weak *unseen;
  struct weak *unreachable; /* ecru themselves; a finalizer may revive them */
};

/* The caller of these two is a running mutator inside the library. */
void weak_init(struct weak_table *table, struct marking *marking,
               struct mutator *self, struct weak *weak, uintptr_t target);
uintptr_t weak_read(struct weak_table *table, struct heap *heap,
                    struct weak *weak);

/* In a young cycle's stop, once all that is reachable has been promoted. */
void weak_clear_if_young(struct weak *weak, struct heap *heap);

/* The driver's side. Each step looks at up to `most` references, and returns
   whether it has seen the last. */
void weak_begin_clearing(struct weak_table *table);
bool weak_clear_step(struct weak_table *table, struct heap *heap, size_t most);

/* Once all that finalizers need is black: clears and unlists the references
   that are still ecru themselves. */
bool weak_drop_step(struct weak_table *table, struct heap *heap, size_t most);

#endif
