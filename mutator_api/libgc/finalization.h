/* Registering and running Boehm's finalizers. Unlike Ecru's own, they are
   ordered by reachability, and run on the program's threads. */
#ifndef ECRU_MUTATOR_API_LIBGC_FINALIZATION_H
#define ECRU_MUTATOR_API_LIBGC_FINALIZATION_H

#include <stdbool.h>

/* Runs the finalizers that are due, or notifies a program that has chosen to
   run them itself. Returns whether any ran. The caller must not hold the
   allocation lock. */
bool finalization_serve(void);

#endif
