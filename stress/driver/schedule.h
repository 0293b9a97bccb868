/* Which round does what. A plan follows from the options and the round's number
   alone, so that any round can be played again by itself. */
#ifndef ECRU_STRESS_DRIVER_SCHEDULE_H
#define ECRU_STRESS_DRIVER_SCHEDULE_H

#include "stress/driver/options.h"
#include "stress/harness/round.h"

/* Rounds take the scenarios in turn. The first schedule_pairs rounds play each
   scenario in each configuration once, and so does every later pass. */
unsigned schedule_scenarios(const struct options *options);
unsigned schedule_pairs(const struct options *options);

/* What the largest sizes are divided by, for a pass to fit the budget. */
unsigned schedule_shrink(const struct options *options);

/* Rounds are numbered from 1. */
struct plan schedule_round(const struct options *options, uint64_t round);

void plan_print(const struct plan *chosen);

#endif
