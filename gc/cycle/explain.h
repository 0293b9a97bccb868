/* Stops the world to look at the heap. */
#ifndef ECRU_GC_CYCLE_EXPLAIN_H
#define ECRU_GC_CYCLE_EXPLAIN_H

#include "gc/base/text.h"
#include "gc/cycle/cycle.h"

/* The caller of each is blocked, or not attached. */

/* Calls look(arg, held) in a stop, inside image_call_frozen. If a thread does
   not stop, it says so in `text` instead, and returns false. */
typedef void heap_inspector(void *arg, const struct mutator *held);
bool explain_in_stop(struct cycle *cycle, heap_inspector *look, void *arg,
                     struct text *text);

/* The same for the driver, with no round under way. Returns 0, or the id of a
   thread that did not stop. */
int explain_as_driver(struct world *world, heap_inspector *look, void *arg);

void explain_why_alive(struct cycle *cycle, uintptr_t address,
                       struct text *text);

#endif
