/* What a debugger needs to find the collector: see tools/gdb/ecru-gdb.py. */
#ifndef ECRU_MUTATOR_API_DEBUGGER_H
#define ECRU_MUTATOR_API_DEBUGGER_H

#include "gc/runtime/collector.h"

/* Names the running collector, or NULL. The script has a breakpoint here, to
   learn which signal to let through before the first one is sent. */
void debugger_publish(struct collector *collector);

#endif
