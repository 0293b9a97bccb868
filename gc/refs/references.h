/* Reference processing: what becomes of unreachable objects that have weak
   references or finalizers.

   If there are any, the stop that finds nothing grey does not flip. It only
   terminates the marking: from then on ecru means unreachable, and no mutator
   can reach an ecru cell. The steps below run while mutators do, with the
   barrier off, and a second stop flips. Neither stop looks at a single
   reference. */
#ifndef ECRU_GC_REFS_REFERENCES_H
#define ECRU_GC_REFS_REFERENCES_H

#include "gc/refs/finalizers.h"
#include "gc/refs/handles.h"
#include "gc/refs/weak.h"

enum references_stage {
  REFERENCES_NOT_BEGUN,
  REFERENCES_CLEARING,   /* weak references to ecru cells */
  REFERENCES_CONDEMNING, /* finalizers of ecru cells */
  REFERENCES_REVIVING,   /* those cells, and all that they lead to */
  REFERENCES_DROPPING,   /* weak references that are still ecru themselves */
  REFERENCES_DONE
};

struct references {
  struct handles handles;
  struct weak_table weak;
  struct finalizers finalizers;

  /* The driver's own. */
  enum references_stage stage;
  uint64_t marked_at_termination;
};

/* `references` is zeroed. */
void references_init(struct references *references, struct roots *roots);

/* The rest is the driver's. */

/* In a stop, with nothing grey. Returns whether there is anything to do. */
bool references_begin(struct references *references, struct marking *marking);

/* From a references_begin that returned true until references_end. */
static inline bool references_have_begun(const struct references *references) {
  return references->stage != REFERENCES_NOT_BEGUN;
}

/* With nothing grey. Returns false if no step is due. */
bool references_step(struct references *references, struct marking *marking);

/* If processing has begun, completes the clearing and condemning, which are the
   stages that need to tell ecru cells from black ones. */
void references_finish_clearing(struct references *references,
                                struct marking *marking);

/* At the flip: the marked bytes that only await their finalizers. */
uint64_t references_dying_bytes(struct references *references,
                                struct marking *marking);

/* After the flip. */
void references_end(struct references *references);

#endif
