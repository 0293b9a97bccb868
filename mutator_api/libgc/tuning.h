/* Boehm's settings, as Ecru's. */
#ifndef ECRU_MUTATOR_API_LIBGC_TUNING_H
#define ECRU_MUTATOR_API_LIBGC_TUNING_H

#include <stddef.h>
#include <stdint.h>

/* What every size is increased by, so that a pointer just past an object's end
   keeps it alive: 1, or 0 if the program has declined that. Relaxed. */
extern _Atomic size_t tuning_padding __attribute__((visibility("hidden")));

/* These record what the program asks for. They do not tell a running collector.
 */
void tuning_set_divisor(uintptr_t divisor);
void tuning_set_heap_limit(size_t bytes);
void tuning_set_heap_min(size_t bytes);

/* The values for Ecru's settings of the same names. */
size_t tuning_heap_growth(void);
size_t tuning_heap_limit(void); /* 0 leaves it to Ecru */
size_t tuning_heap_min(void);
int tuning_signal(void);

/* ecru_init, with what the program has asked for so far. */
int tuning_start_ecru(void);

#endif
