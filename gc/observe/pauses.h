/* Histograms of the pauses that Ecru causes in mutators, one for each kind. */
#ifndef ECRU_GC_OBSERVE_PAUSES_H
#define ECRU_GC_OBSERVE_PAUSES_H

#include <stdatomic.h>

#include "gc/base/abi.h"

#define PAUSE_KINDS (ECRU_PAUSE_PAGES + 1)

/* Any thread adds, in a signal handler too. All relaxed: nothing depends on
   them. All zero is empty. */
struct pause_histogram {
  _Atomic uint64_t total_ns;
  _Atomic uint64_t max_ns;
  _Atomic uint64_t buckets[ECRU_PAUSE_BUCKETS];
};

struct pause_table {
  struct pause_histogram kinds[PAUSE_KINDS - 1]; /* ECRU_PAUSE_ANY is derived */
  _Atomic uint64_t recent_max_ns;
};

void pauses_add(struct pause_table *table, enum ecru_pause_kind kind,
                uint64_t ns);
void pauses_read(struct pause_table *table, enum ecru_pause_kind kind,
                 struct ecru_pauses *out);

/* The time spent in pauses of one kind, which is not ECRU_PAUSE_ANY. */
uint64_t pauses_total(struct pause_table *table, enum ecru_pause_kind kind);

/* The longest pause that has ended since the last call. */
uint64_t pauses_take_longest(struct pause_table *table);

uint64_t pauses_percentile(const struct ecru_pauses *pauses, double percent);
uint64_t pause_bucket_bound(unsigned bucket);

/* "roots", "flip", "assist", "stall", "pages"; "any" for the sum. */
const char *pause_name(enum ecru_pause_kind kind);

#endif
