/* Repeatable randomness for tests. The seed is 1, or ECRU_TEST_SEED:

     bazel test --test_env=ECRU_TEST_SEED=7 //tests/gc/... */
#ifndef ECRU_TESTS_SUPPORT_SEEDED_H
#define ECRU_TESTS_SUPPORT_SEEDED_H

#include <cstdint>
#include <cstdlib>
#include <random>

#include "tests/support/c11.h"
extern "C" {
#include "gc/os/chaos.h"
}

inline uint64_t TestSeed() {
  const char *seed = std::getenv("ECRU_TEST_SEED");
  return seed ? std::strtoull(seed, nullptr, 10) : 1;
}

class Random {
 public:
  explicit Random(uint64_t stream = 0) : engine_(TestSeed() << 16 | stream) {}

  uint32_t Below(size_t bound) { return engine_() % bound; }
  bool OneIn(size_t odds) { return Below(odds) == 0; }

  /* From 1 to 2^bits, with small numbers the likelier. */
  uint32_t Skewed(unsigned bits) { return 1 + Below(1U << Below(bits + 1)); }

 private:
  std::mt19937_64 engine_;
};

/* While one exists, a build with ECRU_CHAOS yields at the delicate steps. */
class ChaosYields {
#ifdef ECRU_CHAOS
 public:
  ChaosYields() {
    chaos_set_seed(TestSeed());
    chaos_set_yield_rate(65536 / 32);
  }
  ~ChaosYields() { chaos_set_yield_rate(0); }
#endif
};

#endif
