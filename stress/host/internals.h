/* The parts of the collector that only the layer for Boehm's interface uses. */
#ifndef ECRU_STRESS_HOST_INTERNALS_H
#define ECRU_STRESS_HOST_INTERNALS_H

#include "gc/cycle/hooks.h"

/* Comes first, with the collector running. */
void internals_open(root_hook *push_roots, foreign_stack_finder *find_stack);

void internals_defer(struct deferred_object object);

void internals_free_large(void *object);

/* The calling thread's record, for the two below. The first returns false if
   the threads did not stop. */
struct mutator *internals_own_record(void);
bool internals_suspend(struct mutator *thread);
void internals_resume(struct mutator *thread);

#endif
