#include "bench/harness/histogram.h"

#include <stdlib.h>
#include <string.h>

#include "bench/harness/report.h"

/* There are SHARES buckets to a doubling. */
enum { SHARE_BITS = 6, SHARES = 1 << SHARE_BITS, BUCKETS = 64 * SHARES };

struct histogram {
  uint64_t total;
  uint64_t max_ns;
  uint64_t buckets[BUCKETS];
};

static unsigned bucket_of(uint64_t ns) {
  unsigned shift = 63 - SHARE_BITS - (unsigned)__builtin_clzll(ns | SHARES);
  return shift * SHARES + (unsigned)(ns >> shift);
}

static uint64_t bucket_bound(unsigned bucket) {
  unsigned shift = bucket < SHARES ? 0 : bucket / SHARES - 1;
  return ((uint64_t)(bucket - shift * SHARES + 1) << shift) - 1;
}

struct histogram *histogram_new(void) {
  struct histogram *histogram = malloc(sizeof *histogram);
  if (!histogram) fail("no memory for a histogram");
  /* Unlike calloc, this takes the page faults now. */
  explicit_bzero(histogram, sizeof *histogram);
  return histogram;
}

void histogram_add(struct histogram *histogram, uint64_t ns, uint64_t weight) {
  histogram->buckets[bucket_of(ns)] += weight;
  histogram->total += weight;
  if (ns > histogram->max_ns) histogram->max_ns = ns;
}

void histogram_merge(struct histogram *to, const struct histogram *from) {
  for (unsigned i = 0; i < BUCKETS; i++) to->buckets[i] += from->buckets[i];
  to->total += from->total;
  if (from->max_ns > to->max_ns) to->max_ns = from->max_ns;
}

uint64_t histogram_total(const struct histogram *histogram) {
  return histogram->total;
}

uint64_t histogram_percentile(const struct histogram *histogram,
                              double percent) {
  double rank = (double)histogram->total * percent / 100;
  uint64_t seen = 0;
  for (unsigned i = 0; bucket_bound(i) < histogram->max_ns; i++) {
    seen += histogram->buckets[i];
    if ((double)seen >= rank) return bucket_bound(i);
  }
  return histogram->max_ns;
}

void report_latency(const struct histogram *histogram) {
  report("latency_p50_ns", histogram_percentile(histogram, 50));
  report("latency_p75_ns", histogram_percentile(histogram, 75));
  report("latency_p90_ns", histogram_percentile(histogram, 90));
  report("latency_p97_ns", histogram_percentile(histogram, 97));
  report("latency_p99_ns", histogram_percentile(histogram, 99));
  report("latency_p997_ns", histogram_percentile(histogram, 99.7));
  report("latency_p999_ns", histogram_percentile(histogram, 99.9));
  report("latency_p9997_ns", histogram_percentile(histogram, 99.97));
  report("latency_p9999_ns", histogram_percentile(histogram, 99.99));
  report("latency_max_ns", histogram->max_ns);
}
