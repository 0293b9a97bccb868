/* Records the settings that the program gives through Boehm's interface, and
   translates them into Ecru's. */
#ifndef ECRU_MUTATOR_API_LIBGC_TUNING_H
#define ECRU_MUTATOR_API_LIBGC_TUNING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Added to the size of every allocation, so that a pointer just past an
   object's end keeps it alive. It is 1, or 0 if the program has cleared
   GC_all_interior_pointers. Read and written relaxed. */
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
bool tuning_wants_executable(void);

/* Calls ecru_init with the settings that have been recorded so far, and those
   of Boehm's variables. */
int tuning_start_ecru(void);

#endif
