/* Keeping objects alive after mark termination, for an interface, such as
   Boehm's, that has references and finalizers of its own. Every mutator is
   held, and nothing is grey. */
#ifndef ECRU_GC_REFS_REVIVE_H
#define ECRU_GC_REFS_REVIVE_H

#include "gc/mark/marking.h"

/* Both mark all that an object leads to. Only the first marks the object
   too. */
void revive(struct marking *marking, uintptr_t address);
void revive_contents(struct marking *marking, uintptr_t address);

#endif
