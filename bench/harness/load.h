/* An open-loop load for one thread. Requests fall due at a fixed rate whether
   or not the earlier ones are done, and latency counts from the due time, so a
   pause is charged to every request that it delays. */
#ifndef ECRU_BENCH_HARNESS_LOAD_H
#define ECRU_BENCH_HARNESS_LOAD_H

#include <stdint.h>

/* In memory from malloc, which no collector scans. */
struct load;

/* The first request is due at once. `rate` is requests a second. */
struct load *load_start(uint64_t rate);

/* Bracket one request. load_await returns when it is due. */
void load_await(struct load *load);
void load_complete(struct load *load);

/* Reports the latency percentiles, rounded up by at most 1/64, and frees. */
void load_finish(struct load *load);

#endif
