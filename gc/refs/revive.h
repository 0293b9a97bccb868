/* A hook for a layer that has references and finalizers of its own. */
#ifndef ECRU_GC_REFS_REVIVE_H
#define ECRU_GC_REFS_REVIVE_H

#include <stdint.h>

struct collector;

/* Called once a cycle by the driver, with every mutator held and nothing grey,
   before Ecru's own references are dealt with. Ecru then means unreachable. It
   must not call malloc, and may take only locks that are held inside the
   library with no safepoint. */
typedef void verdict_hook(struct collector *collector);

/* For that hook. They mark all that an object leads to, and the object itself
   or not. */
void revive(struct collector *collector, uintptr_t address);
void revive_contents(struct collector *collector, uintptr_t address);

/* The driver's side. */
void verdict_consult(struct collector *collector);

#endif
