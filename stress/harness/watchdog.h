/* The thread that describes a hung round. The driver decides what is a hang. */
#ifndef ECRU_STRESS_HARNESS_WATCHDOG_H
#define ECRU_STRESS_HARNESS_WATCHDOG_H

#include <signal.h>

/* Makes the round print the state of each thread and exit. */
#define WATCHDOG_SIGNAL SIGQUIT

/* Call it while the process has only one thread. */
void watchdog_start(void);

#endif
