/* What a round writes to stderr. It is passed on when the round is over, less
   the lines in which the collector rightly complains of injected failures. */
#ifndef ECRU_STRESS_DRIVER_TRANSCRIPT_H
#define ECRU_STRESS_DRIVER_TRANSCRIPT_H

#include <stdio.h>

#include "stress/harness/round.h"

FILE *transcript_open(void);

/* For the round: sends its stderr to the transcript. */
void transcript_record(FILE *transcript);

/* Prints the transcript of a round with this plan, and closes it. */
void transcript_pass_on(FILE *transcript, const struct plan *chosen);

#endif
