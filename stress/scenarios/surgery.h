/* Random surgery on a graph that hangs from the root places. */
#ifndef ECRU_STRESS_SCENARIOS_SURGERY_H
#define ECRU_STRESS_SCENARIOS_SURGERY_H

/* A worker's part: operates until the act is over. */
void perform_surgery(unsigned worker);

#endif
