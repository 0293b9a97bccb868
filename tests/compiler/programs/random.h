/* The same numbers on every run. */
#ifndef ECRU_TESTS_COMPILER_PROGRAMS_RANDOM_H
#define ECRU_TESTS_COMPILER_PROGRAMS_RANDOM_H

#include <stdint.h>

static inline unsigned random_below(unsigned limit) {
  static uint64_t state = 1;
  state = state * 6364136223846793005U + 1;
  return (unsigned)(state >> 33) % limit;
}

static inline uint64_t add_to_digest(uint64_t digest, const char *text) {
  while (*text) digest = digest * 31 + (unsigned char)*text++;
  return digest;
}

#endif
