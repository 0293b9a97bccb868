/* Seeded yield points and injected failures, for the stress harness and tests.
   They exist only in builds with ECRU_CHAOS defined. */
#ifndef ECRU_GC_OS_CHAOS_H
#define ECRU_GC_OS_CHAOS_H

#include <stdbool.h>
#include <stdint.h>

enum fault {
  FAULT_MMAP,
  FAULT_MADVISE,
  FAULT_MALLOC,
  FAULT_THREAD,
  FAULT_TRACKER,
  FAULTS
};

#ifdef ECRU_CHAOS

/* Rates are in 65536ths. Everything is off until configured. */
void chaos_set_seed(uint64_t seed);
void chaos_set_yield_rate(unsigned rate);
void chaos_set_fault_rate(enum fault fault, unsigned rate);
/* Makes a collector that starts later avoid optional instructions (AVX2). */
void chaos_set_portable(bool on);
uint64_t chaos_yields(void);
uint64_t chaos_faults(enum fault fault);

/* Marks a delicate step: the thread may lose the processor here. */
void chaos_yield(void);
bool chaos_fails(enum fault fault);
bool chaos_is_portable(void);

#else

static inline void chaos_yield(void) {}
static inline bool chaos_fails(enum fault fault) {
  (void)fault;
  return false;
}
static inline bool chaos_is_portable(void) { return false; }

#endif
#endif
