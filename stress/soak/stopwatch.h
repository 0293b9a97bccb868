/* Times flips from inside the collector, whose statistics have only the pauses
   of threads that had to be woken. */
#ifndef ECRU_STRESS_SOAK_STOPWATCH_H
#define ECRU_STRESS_SOAK_STOPWATCH_H

#include <stdint.h>

void stopwatch_start(void);

/* The nanoseconds of the quickest flip since the start. */
uint64_t stopwatch_quickest(void);

#endif
