/* A histogram of durations, which rounds each up by at most 1/64. */
#ifndef ECRU_BENCH_HARNESS_HISTOGRAM_H
#define ECRU_BENCH_HARNESS_HISTOGRAM_H

#include <stdint.h>

/* In memory from malloc, which no collector scans. Give it back with free. */
struct histogram;

struct histogram *histogram_new(void);
void histogram_add(struct histogram *histogram, uint64_t ns, uint64_t weight);
void histogram_merge(struct histogram *to, const struct histogram *from);

/* The sum of the weights. */
uint64_t histogram_total(const struct histogram *histogram);

/* 0 if it is empty. */
uint64_t histogram_percentile(const struct histogram *histogram,
                              double percent);

/* Reports latency_p50_ns and so on, up to latency_max_ns. */
void report_latency(const struct histogram *histogram);

#endif
