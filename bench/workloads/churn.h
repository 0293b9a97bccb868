/* Nothing but garbage, to show what each cycle pays for the rest of a program.
 */
#ifndef ECRU_BENCH_WORKLOADS_CHURN_H
#define ECRU_BENCH_WORKLOADS_CHURN_H

#include "bench/workloads/workload.h"

enum { CHURN_OBJECT_BYTES = 32 };

/* Allocates and drops `bytes` of small objects. Reports the CPU time that this
   takes as steady_cpu_ns. */
static inline void churn(uint64_t bytes) {
  bench_set_up();
  uint64_t before_ns = process_cpu_ns();
  for (uint64_t i = 0; i < bytes / CHURN_OBJECT_BYTES; i++) {
    /* Volatile, so that the compiler keeps the allocation. */
    void *volatile object = bench_alloc(CHURN_OBJECT_BYTES);
    bench_free(object);
  }
  report("steady_cpu_ns", process_cpu_ns() - before_ns);
}

#endif
