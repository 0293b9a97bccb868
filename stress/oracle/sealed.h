/* A sealed cell stands outside the shadow graph, and vouches for itself with a
   seal that is made from its address and a serial that its owner remembers. */
#ifndef ECRU_STRESS_ORACLE_SEALED_H
#define ECRU_STRESS_ORACLE_SEALED_H

#include <stdint.h>

/* NULL only in a scenario that fills the heap. The checks then accept it. */
void *sealed_new(uint64_t serial);

/* End the round if the cell has been reclaimed or reused. `holder` says what
   had the only pointer. The first does not call Ecru, so a signal handler may
   use it, and it notices only reuse. */
void sealed_check_seal(const void *cell, uint64_t serial, const char *holder);
void sealed_check(const void *cell, uint64_t serial, const char *holder);

#endif
