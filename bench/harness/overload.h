/* Whether latency returns to its earlier level after an overload. In units of
   the overload's length, a run is 1/2 of warm-up, 1 before the overload, the
   overload itself, and 2 after it. The figures are:

     before_p50_ns   of the unit before the overload
     before_p99_ns   of the same
     settling_ns     from the overload's end until 3 more full cycles are
                     complete, or 1 unit if that is sooner
     after_p99_ns    of the unit that follows the settling
     recovery_ns     from the overload's end to the start of the first 1/4 unit
                     whose p99 is at most 1.5 times before_p99_ns
     recovered       0 if there was none; recovery_ns is then 2 units

   Requests are filed by due time in slices of 1/20 unit, so settling_ns and
   recovery_ns are multiples of that. */
#ifndef ECRU_BENCH_HARNESS_OVERLOAD_H
#define ECRU_BENCH_HARNESS_OVERLOAD_H

#include <stdint.h>

/* One thread's record, in memory from malloc, which no collector scans. */
struct overload;

struct overload_times {
  uint64_t begin_ns;
  uint64_t end_ns;
  uint64_t run_end_ns;
};

/* The run begins at `start_ns`, and its overload lasts for `length_ns`. */
struct overload *overload_new(uint64_t start_ns, uint64_t length_ns);
struct overload_times overload_times(const struct overload *overload);

void overload_add_latency(struct overload *overload, uint64_t due_ns,
                          uint64_t latency_ns);

/* One thread calls this between its requests. It calls `full_cycles` at most
   once a slice. */
void overload_watch_cycles(struct overload *overload, uint64_t now,
                           uint64_t (*full_cycles)(void));

/* Adds `from` to `to`, and frees it. */
void overload_absorb(struct overload *to, struct overload *from);

void overload_report(const struct overload *overload);

#endif
