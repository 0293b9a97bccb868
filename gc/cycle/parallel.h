/* Parallel marking in a long stop: parked mutators mark too, on the CPUs that
   the collector threads leave free. */
#ifndef ECRU_GC_CYCLE_PARALLEL_H
#define ECRU_GC_CYCLE_PARALLEL_H

#include "gc/mark/marking.h"
#include "gc/threads/world.h"

/* Ready when zeroed. */
struct parallel {
  _Atomic bool under_way; /* written by the driver */
};

void parallel_begin(struct parallel *parallel, struct world *world,
                    struct marking *marking);
void parallel_end(struct parallel *parallel, struct world *world,
                  struct marking *marking);

/* What a parked mutator does between those two. */
void parallel_mark(struct parallel *parallel, struct world *world,
                   struct marking *marking);

#endif
