/* Time and memory as the kernel sees them, whatever the allocator claims. */
#ifndef ECRU_BENCH_HARNESS_PROCESS_H
#define ECRU_BENCH_HARNESS_PROCESS_H

#include <stdint.h>

#define MICROSECOND UINT64_C(1000)
#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)

uint64_t now_ns(void);

/* Of all threads so far, a collector's included, in user and in kernel mode. */
uint64_t process_cpu_ns(void);

/* Sleeps on through signals: collectors send them to silent threads. */
void sleep_until(uint64_t deadline_ns);

uint64_t resident_bytes(void);

/* Reports wall time since `start_ns`, and the whole process's CPU time, page
   faults and peak resident memory. */
void report_process(uint64_t start_ns);

#endif
