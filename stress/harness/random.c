#include "stress/harness/random.h"

static _Thread_local uint64_t position;

void random_seed(uint64_t seed) { position = scramble(seed + 1); }

uint64_t random_word(void) { return scramble(++position); }

uint64_t random_below(uint64_t bound) { return random_word() % bound; }

bool one_in(uint64_t count) { return random_below(count) == 0; }

uint64_t random_magnitude(unsigned bits) {
  uint64_t power = (uint64_t)1 << random_below(bits);
  return power + random_below(power);
}

unsigned random_rank(unsigned count) {
  return (unsigned)__builtin_ctzll(random_word() | (uint64_t)1 << (count - 1));
}
