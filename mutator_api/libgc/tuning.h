/* Boehm's settings, as Ecru's. */
#ifndef ECRU_MUTATOR_API_LIBGC_TUNING_H
#define ECRU_MUTATOR_API_LIBGC_TUNING_H

#include <stddef.h>

/* What every size is increased by, so that a pointer just past an object's end
   keeps it alive: 1, or 0 if the program has declined that. Relaxed. */
extern _Atomic size_t tuning_padding __attribute__((visibility("hidden")));

/* ecru_init, with what the program has asked for so far. */
int tuning_start_ecru(void);

#endif
