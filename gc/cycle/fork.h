/* The collector across a fork. No thread is stopped for it, because one that is
   stopped in malloc would keep fork from taking malloc's locks.

   The caller has taken the driver's lock while blocked, and is now inside the
   library or not attached. The last two functions release that lock. */
#ifndef ECRU_GC_CYCLE_FORK_H
#define ECRU_GC_CYCLE_FORK_H

#include "gc/cycle/collector.h"

void fork_prepare(struct collector *collector);
void fork_resume_parent(struct collector *collector);

/* Leaves the child with `self` (or NULL) as its one mutator, and no crew. */
void fork_resume_child(struct collector *collector, struct mutator *self);

#endif
