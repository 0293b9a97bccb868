/* Spells in which a worker does not answer. Both need the board. */
#ifndef ECRU_STRESS_SCENARIOS_SILENT_H
#define ECRU_STRESS_SCENARIOS_SILENT_H

void block_somehow(void);

/* Only the signal reaches the worker meanwhile. */
void keep_silent_somehow(void);

#endif
