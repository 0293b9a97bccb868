/* Keeping objects alive after mark termination, for a layer that has references
   and finalizers of its own. Every mutator is held, and nothing is grey. */
#ifndef ECRU_GC_REFS_REVIVE_H
#define ECRU_GC_REFS_REVIVE_H

#include "gc/mark/marking.h"

/* Mark all that an object leads to, and the object itself or not. */
void revive(struct marking *marking, uintptr_t address);
void revive_contents(struct marking *marking, uintptr_t address);

#endif
