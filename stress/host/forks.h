/* Forks, and a fork handler of the host's that is older than Ecru's. */
#ifndef ECRU_STRESS_HOST_FORKS_H
#define ECRU_STRESS_HOST_FORKS_H

#include <stdbool.h>

/* Forks once. The child checks the caller's objects and collects. */
void fork_and_collect(void);

/* Allocates for a while, holding the lock that the older handler takes. */
void allocate_under_fork_lock(void);

/* Whether this is the child of a fork that the round has made. What only the
   other threads held is garbage there. */
bool in_child_of_round(void);

#endif
