/* Takes a lap's figures from the collector, malloc and /proc. */
#ifndef ECRU_STRESS_SOAK_MEASURE_H
#define ECRU_STRESS_SOAK_MEASURE_H

#include "stress/soak/figures.h"

/* Call it while the process has only one thread. */
void measure_prepare(void);

/* For the main thread, while no other is at work. It has all free memory given
   back first, and sets every figure but FIGURE_BUSY_HEAP. */
void measure_at_rest(uint64_t figures[FIGURES]);

#endif
