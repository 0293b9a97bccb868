/* Seeded random numbers, a stream for each thread. */
#ifndef ECRU_STRESS_HARNESS_RANDOM_H
#define ECRU_STRESS_HARNESS_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define random_element(array) ((array)[random_below(COUNT_OF(array))])

/* A bijection that spreads every bit of `value` over the result. */
static inline uint64_t scramble(uint64_t value) {
  value = (value ^ value >> 32) * 0x9E3779B97F4A7C15U;
  value = (value ^ value >> 29) * 0xD1342543DE82EF95U;
  return value ^ value >> 32;
}

/* A scrambled word that cannot be mistaken for an address. */
static inline uint64_t stamp(uint64_t value) {
  return scramble(value) | (uint64_t)1 << 63;
}

void random_seed(uint64_t seed);
uint64_t random_word(void);
uint64_t random_below(uint64_t bound);
bool one_in(uint64_t count);

/* From 1 to below 2^bits, with every power of two as likely as any other. */
uint64_t random_magnitude(unsigned bits);

/* Below `count`, with each number half as likely as the one before. Replacing
   that element of an array gives lifetimes of every order of magnitude. */
unsigned random_rank(unsigned count);

#endif
