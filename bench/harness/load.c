#include "bench/harness/load.h"

#include <stdlib.h>
#include <string.h>

#include "bench/harness/process.h"
#include "bench/harness/report.h"

/* The histogram has STEPS buckets to a doubling. */
enum { STEP_BITS = 6, STEPS = 1 << STEP_BITS, BUCKETS = 64 * STEPS };

/* The end of a wait is spun, to keep the timer's lateness out of the figures.
 */
#define SPIN_NS (200 * MICROSECOND)

struct load {
  uint64_t rate;
  uint64_t start_ns;
  uint64_t due_ns;
  uint64_t completed;
  uint64_t max_ns;
  uint64_t buckets[BUCKETS];
};

static unsigned bucket_of(uint64_t ns) {
  unsigned shift = 63 - STEP_BITS - (unsigned)__builtin_clzll(ns | STEPS);
  return shift * STEPS + (unsigned)(ns >> shift);
}

static uint64_t bucket_bound(unsigned bucket) {
  unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
  return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

static uint64_t percentile(const struct load *load, double percent) {
  double rank = (double)load->completed * percent / 100;
  uint64_t seen = 0;
  for (unsigned bucket = 0; bucket_bound(bucket) < load->max_ns; bucket++) {
    seen += load->buckets[bucket];
    if ((double)seen >= rank) return bucket_bound(bucket);
  }
  return load->max_ns;
}

struct load *load_start(uint64_t rate) {
  struct load *load = malloc(sizeof *load);
  if (!load) fail("no memory for a histogram");
  explicit_bzero(load, sizeof *load); /* Unlike calloc, takes the faults now. */
  load->rate = rate;
  load->start_ns = load->due_ns = now_ns();
  return load;
}

void load_await(struct load *load) {
  for (uint64_t now = now_ns(); now < load->due_ns; now = now_ns()) {
    if (load->due_ns - now > SPIN_NS) sleep_until(load->due_ns - SPIN_NS);
  }
}

void load_complete(struct load *load) {
  uint64_t latency = now_ns() - load->due_ns;
  load->buckets[bucket_of(latency)]++;
  if (latency > load->max_ns) load->max_ns = latency;
  load->completed++;
  load->due_ns = load->start_ns + load->completed * SECOND / load->rate;
}

void load_finish(struct load *load) {
  report("requests", load->completed);
  report("latency_p50_ns", percentile(load, 50));
  report("latency_p90_ns", percentile(load, 90));
  report("latency_p99_ns", percentile(load, 99));
  report("latency_p999_ns", percentile(load, 99.9));
  report("latency_p9999_ns", percentile(load, 99.99));
  report("latency_max_ns", load->max_ns);
  free(load);
}
