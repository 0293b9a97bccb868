/* The figures of a soak's laps. */
#ifndef ECRU_STRESS_SOAK_LOGBOOK_H
#define ECRU_STRESS_SOAK_LOGBOOK_H

#include "stress/soak/figures.h"

/* Records a lap, and prints its line. `elapsed` is in nanoseconds. */
void logbook_add(uint64_t elapsed, const uint64_t figures[FIGURES]);

/* Prints the table, and ends the round if a figure has drifted. */
void logbook_judge(void);

#endif
