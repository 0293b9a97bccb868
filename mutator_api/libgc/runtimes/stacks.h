/* Stacks that the program switches to without telling Ecru of each switch. */
#ifndef ECRU_MUTATOR_API_LIBGC_RUNTIMES_STACKS_H
#define ECRU_MUTATOR_API_LIBGC_RUNTIMES_STACKS_H

#include "gc/runtime/collector.h"

/* For the thread that starts the collector, whose stack GC_stackbottom is of.
 */
void stacks_start(struct mutator *first);

/* GC_set_stackbottom's work. `thread` is NULL before the collector starts. */
void stacks_declare(struct thread_roots *thread, uintptr_t end);
uintptr_t stacks_declared_end(const struct thread_roots *thread);

#endif
