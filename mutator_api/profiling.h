/* When a heap profile is written: on a call, on a signal from outside, at exit
   and at a shutdown. */
#ifndef ECRU_MUTATOR_API_PROFILING_H
#define ECRU_MUTATOR_API_PROFILING_H

#include "gc/runtime/collector.h"

/* The caller of these three holds the instance's lock. */

/* For a new collector. */
void profiling_start(struct collector *collector);

/* Starts the thread that answers the signal, if it is wanted and missing. */
void profiling_resume(struct collector *collector);

/* The collector is about to be destroyed. */
void profiling_forget(void);

/* Before a shutdown, without that lock: ends that thread, and writes the
 * profile. */
void profiling_stop(void);

#endif
