/* Threads are cancelled at any point of the cycle, in declared and undeclared
   waits. Their cleanup handlers then hold the only pointer to an object. */
#ifndef ECRU_STRESS_HOST_CANCELLATION_H
#define ECRU_STRESS_HOST_CANCELLATION_H

void cancellation_open(void);

/* Starts a few threads, cancels them and joins them. */
void cancel_threads(void);

#endif
