#include "bench/harness/overload.h"

#include <stdlib.h>

#include "bench/harness/histogram.h"
#include "bench/harness/report.h"

/* Lengths and points of the run, in slices. */
enum {
  UNIT = 20,
  RECOVERY_WINDOW = UNIT / 4,
  WARM_UP_END = UNIT / 2,
  OVERLOAD_BEGIN = WARM_UP_END + UNIT,
  OVERLOAD_END = OVERLOAD_BEGIN + UNIT,
  RUN_END = OVERLOAD_END + 2 * UNIT,
};

enum { SETTLING_CYCLES = 3, RECOVERED_PERCENT = 150 };

struct overload {
  uint64_t start_ns;
  uint64_t slice_ns;
  uint64_t watched;       /* the slice of the last look at the cycles, or 0 */
  uint64_t cycles_at_end; /* of the overload */
  uint64_t settled;       /* the first slice of after_p99_ns */
  struct histogram *slices[RUN_END];
};

struct overload *overload_new(uint64_t start_ns, uint64_t length_ns) {
  struct overload *overload = malloc(sizeof *overload);
  if (!overload) fail("no memory for the record of an overload");
  *overload = (struct overload){.start_ns = start_ns,
                                .slice_ns = length_ns / UNIT,
                                .settled = OVERLOAD_END + UNIT};
  for (int i = 0; i < RUN_END; i++) overload->slices[i] = histogram_new();
  return overload;
}

static uint64_t slice_start(const struct overload *overload, uint64_t slice) {
  return overload->start_ns + slice * overload->slice_ns;
}

static uint64_t slice_at(const struct overload *overload, uint64_t ns) {
  return (ns - overload->start_ns) / overload->slice_ns;
}

struct overload_times overload_times(const struct overload *overload) {
  return (struct overload_times){
      .begin_ns = slice_start(overload, OVERLOAD_BEGIN),
      .end_ns = slice_start(overload, OVERLOAD_END),
      .run_end_ns = slice_start(overload, RUN_END)};
}

void overload_add_latency(struct overload *overload, uint64_t due_ns,
                          uint64_t latency_ns) {
  uint64_t slice = slice_at(overload, due_ns);
  if (slice < RUN_END) histogram_add(overload->slices[slice], latency_ns, 1);
}

void overload_watch_cycles(struct overload *overload, uint64_t now,
                           uint64_t (*full_cycles)(void)) {
  if (now < slice_start(overload, OVERLOAD_END)) return;
  uint64_t slice = slice_at(overload, now);
  if (slice == overload->watched || slice >= overload->settled) return;
  uint64_t cycles = full_cycles();
  if (overload->watched == 0) overload->cycles_at_end = cycles;
  overload->watched = slice;
  if (cycles >= overload->cycles_at_end + SETTLING_CYCLES) {
    overload->settled = slice;
  }
}

void overload_absorb(struct overload *to, struct overload *from) {
  if (from->settled < to->settled) to->settled = from->settled;
  for (int i = 0; i < RUN_END; i++) {
    histogram_merge(to->slices[i], from->slices[i]);
    free(from->slices[i]);
  }
  free(from);
}

static uint64_t percentile_of(const struct overload *overload, double percent,
                              uint64_t first, uint64_t count) {
  struct histogram *sum = histogram_new();
  for (uint64_t i = first; i < first + count; i++) {
    histogram_merge(sum, overload->slices[i]);
  }
  uint64_t ns = histogram_percentile(sum, percent);
  free(sum);
  return ns;
}

/* RUN_END if latency never came back. */
static uint64_t recovery_slice(const struct overload *overload,
                               uint64_t before_ns) {
  uint64_t bound_ns = before_ns * RECOVERED_PERCENT / 100;
  for (uint64_t i = OVERLOAD_END; i + RECOVERY_WINDOW <= RUN_END; i++) {
    if (percentile_of(overload, 99, i, RECOVERY_WINDOW) <= bound_ns) return i;
  }
  return RUN_END;
}

void overload_report(const struct overload *overload) {
  uint64_t before_ns = percentile_of(overload, 99, WARM_UP_END, UNIT);
  uint64_t recovery = recovery_slice(overload, before_ns);
  report("before_p50_ns", percentile_of(overload, 50, WARM_UP_END, UNIT));
  report("before_p99_ns", before_ns);
  report("settling_ns",
         (overload->settled - OVERLOAD_END) * overload->slice_ns);
  report("after_p99_ns", percentile_of(overload, 99, overload->settled, UNIT));
  report("recovery_ns", (recovery - OVERLOAD_END) * overload->slice_ns);
  report("recovered", recovery < RUN_END);
}
