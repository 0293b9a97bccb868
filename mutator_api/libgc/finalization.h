/* Boehm's finalizers: ordered by reachability, and run by the program's own
   threads. Ecru's are neither. */
#ifndef ECRU_MUTATOR_API_LIBGC_FINALIZATION_H
#define ECRU_MUTATOR_API_LIBGC_FINALIZATION_H

#include <stdbool.h>

/* Runs the due finalizers, or tells the program that runs them itself. Returns
   whether any ran. The caller does not hold the lock. */
bool finalization_serve(void);

#endif
