/* The verifier finds missing barriers. Before a flip it traces the heap again,
   with its own marks and its own stack, and checks every pointer in every
   reachable object:

   - the cell that it points to must be black, and
   - it must have been witnessed: read by the tracer or passed to the barrier.

   The second check finds a plain store even when its cell happened to survive.
   A stale word raises no alarm, because the tracer witnesses it like any other.
   Of the roots, only frames below the top need a barrier. */
#ifndef ECRU_GC_MARK_VERIFIER_H
#define ECRU_GC_MARK_VERIFIER_H

#include "gc/mark/roots.h"
#include "gc/threads/mutator.h"

/* NULL if memory ran out. */
struct verifier *verifier_create(struct heap *heap);
void verifier_destroy(struct verifier *verifier);

/* Forgets the last cycle. The barrier is still off. */
void verifier_reset(struct verifier *verifier);

/* For this cycle, a cell that is black needs no witness. New cells may be ecru,
   so a witnessed word that leads to an ecru cell is a stale one. */
void verifier_allow_plain_stores(struct verifier *verifier);

/* Any thread that may shade may call these. */
void verifier_witness(struct verifier *verifier, uintptr_t word);
void verifier_witness_range(struct verifier *verifier, struct range words);

/* Traces from the roots and from the threads on the list `held`, when nothing
   is grey. Reports what is wrong and aborts, or returns. */
void verifier_check(struct verifier *verifier, struct roots *roots,
                    const struct mutator *held);

#endif
