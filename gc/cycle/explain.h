/* Stops the world to find out why an object is alive. */
#ifndef ECRU_GC_CYCLE_EXPLAIN_H
#define ECRU_GC_CYCLE_EXPLAIN_H

#include "gc/base/text.h"
#include "gc/cycle/cycle.h"

/* The caller is blocked, or not attached. */
void explain_why_alive(struct cycle *cycle, uintptr_t address,
                       struct text *text);

#endif
