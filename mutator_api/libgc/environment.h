/* Boehm's own environment variables. */
#ifndef ECRU_MUTATOR_API_LIBGC_ENVIRONMENT_H
#define ECRU_MUTATOR_API_LIBGC_ENVIRONMENT_H

#include <stdbool.h>
#include <stddef.h>

/* A number is 0 if its variable is not set. */
struct environment {
  size_t initial_heap_size;
  size_t maximum_heap_size;
  size_t free_space_divisor;
  size_t markers;
  bool dont_gc;
  bool print_stats;
  bool all_interior_pointers;
};

/* A bad value, and a variable that Ecru cannot honour, get a line on stderr. */
struct environment environment_read(void);

#endif
