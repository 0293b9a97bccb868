#include "gc/observe/pauses.h"

#include <string.h>

#include "gc/base/common.h"

#define LAST_BUCKET (ECRU_PAUSE_BUCKETS - 1)

uint64_t pause_bucket_bound(unsigned bucket) {
  if (bucket >= LAST_BUCKET) return UINT64_MAX;
  return (uint64_t)(5 + bucket % 4) << (bucket / 4);
}

/* The three leading bits of ns - 1 choose among the buckets of a doubling. */
static unsigned bucket_of(uint64_t ns) {
  if (ns <= pause_bucket_bound(0)) return 0;
  uint64_t shift = floor_log2(ns - 1) - 2;
  return (unsigned)min_u64(4 * shift + ((ns - 1) >> shift) - 4, LAST_BUCKET);
}

void pauses_add(struct pause_table *table, enum ecru_pause_kind kind,
                uint64_t ns) {
  struct pause_histogram *histogram = &table->kinds[kind - 1];
  add_relaxed(&histogram->buckets[bucket_of(ns)], 1);
  add_relaxed(&histogram->total_ns, ns);
  raise_relaxed(&histogram->max_ns, ns);
  raise_relaxed(&table->recent_max_ns, ns);
}

uint64_t pauses_total(struct pause_table *table, enum ecru_pause_kind kind) {
  return load_relaxed(&table->kinds[kind - 1].total_ns);
}

uint64_t pauses_take_longest(struct pause_table *table) {
  return atomic_exchange(&table->recent_max_ns, 0);
}

/* The count is the sum of the buckets as read, so the two always agree. */
static void accumulate(struct pause_histogram *histogram,
                       struct ecru_pauses *sum) {
  for (unsigned bucket = 0; bucket < ECRU_PAUSE_BUCKETS; bucket++) {
    uint64_t count = load_relaxed(&histogram->buckets[bucket]);
    sum->buckets[bucket] += count;
    sum->count += count;
  }
  sum->total_ns += load_relaxed(&histogram->total_ns);
  sum->max_ns = max_u64(sum->max_ns, load_relaxed(&histogram->max_ns));
}

void pauses_read(struct pause_table *table, enum ecru_pause_kind kind,
                 struct ecru_pauses *out) {
  memset(out, 0, sizeof *out);
  for (unsigned each = ECRU_PAUSE_ANY + 1; each < PAUSE_KINDS; each++) {
    if (kind == ECRU_PAUSE_ANY || kind == each) {
      accumulate(&table->kinds[each - 1], out);
    }
  }
}

/* `percent` of `count`, rounded up. In integers, because 99.9 is a little more
   than that as a double, and would make 1000 of 1000. */
static uint64_t rank_of(uint64_t count, double percent) {
  const uint64_t billion = 1000000000;
  if (percent >= 100) return count;
  if (!(percent > 0)) return 1; /* NaN too */
  uint64_t parts = ((uint64_t)(percent * 2e7) + 1) / 2;
  uint64_t rank = count / billion * parts +
                  (count % billion * parts + billion - 1) / billion;
  return max_u64(rank, 1);
}

uint64_t pauses_percentile(const struct ecru_pauses *pauses, double percent) {
  if (!pauses->count) return 0;
  uint64_t rank = rank_of(pauses->count, percent);
  uint64_t seen = 0;
  for (unsigned bucket = 0; bucket < LAST_BUCKET; bucket++) {
    seen += pauses->buckets[bucket];
    if (seen >= rank) return pause_bucket_bound(bucket);
  }
  return pauses->max_ns;
}

const char *pause_name(enum ecru_pause_kind kind) {
  static const char *const names[PAUSE_KINDS] = {
      [ECRU_PAUSE_ANY] = "any",     [ECRU_PAUSE_ROOTS] = "roots",
      [ECRU_PAUSE_FLIP] = "flip",   [ECRU_PAUSE_ASSIST] = "assist",
      [ECRU_PAUSE_STALL] = "stall", [ECRU_PAUSE_PAGES] = "pages",
  };
  return names[kind];
}
