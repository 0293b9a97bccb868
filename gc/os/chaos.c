#include "gc/os/chaos.h"

#ifdef ECRU_CHAOS

#include <sched.h>
#include <stdatomic.h>

#include "gc/os/thread.h"

/* All relaxed: chaos must not order the threads that it disturbs. */
static _Atomic uint64_t next_stream;
static _Atomic unsigned yield_rate;
static _Atomic unsigned fault_rates[FAULTS];
static _Atomic bool portable;
static _Atomic uint64_t yields;
static _Atomic uint64_t faults[FAULTS];

static _Thread_local uint64_t stream __attribute__((tls_model("initial-exec")));

/* Sixteen random bits from this thread's xorshift stream. */
static unsigned draw(void) {
  while (!stream) stream = add_relaxed(&next_stream, 1) * 0x9E3779B97F4A7C15U;
  stream ^= stream << 13;
  stream ^= stream >> 7;
  stream ^= stream << 17;
  return (unsigned)(stream >> 48);
}

void chaos_set_seed(uint64_t seed) { store_relaxed(&next_stream, seed << 20); }

void chaos_set_yield_rate(unsigned rate) { store_relaxed(&yield_rate, rate); }

void chaos_set_fault_rate(enum fault fault, unsigned rate) {
  store_relaxed(&fault_rates[fault], rate);
}

void chaos_set_portable(bool on) { store_relaxed(&portable, on); }

bool chaos_is_portable(void) { return load_relaxed(&portable); }

uint64_t chaos_yields(void) { return load_relaxed(&yields); }

uint64_t chaos_faults(enum fault fault) { return load_relaxed(&faults[fault]); }

void chaos_yield(void) {
  if (draw() >= load_relaxed(&yield_rate)) return;
  add_relaxed(&yields, 1);
  /* A yield does nothing on an idle machine, so some become short sleeps. */
  if (draw() % 8) {
    sched_yield();
  } else {
    os_sleep((uint64_t)draw() * 4);
  }
}

bool chaos_fails(enum fault fault) {
  if (draw() >= load_relaxed(&fault_rates[fault])) return false;
  add_relaxed(&faults[fault], 1);
  return true;
}

#endif
