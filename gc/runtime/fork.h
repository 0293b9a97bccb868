/* Keeps the collector consistent across a fork, and restarts it in the child.
   No thread is stopped for it, because one that is stopped in malloc would keep
   fork from taking malloc's locks. */
#ifndef ECRU_GC_RUNTIME_FORK_H
#define ECRU_GC_RUNTIME_FORK_H

#include "gc/runtime/collector.h"

/* Between these two the cycle takes no step, and no signal handler answers. The
   caller is blocked or not attached. */
void fork_pause_cycle(struct collector *collector);
void fork_continue_cycle(struct collector *collector);

/* Between these two, which lie within those, no shared structure changes. */
void fork_freeze(struct collector *collector);
void fork_thaw(struct collector *collector);

/* Undoes both in the child, which is left with `self` (or NULL) as its one
   mutator, and no collector threads. */
void fork_resume_child(struct collector *collector, struct mutator *self);

#endif
