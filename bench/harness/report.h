/* A workload's output: one "name value" line a figure on stdout. The end of the
   name gives the unit (_ns, _bytes); any other figure is a count. */
#ifndef ECRU_BENCH_HARNESS_REPORT_H
#define ECRU_BENCH_HARNESS_REPORT_H

#include <stdint.h>

void report(const char *name, uint64_t value);

/* Reports the figure "group_name". */
void report_part(const char *group, const char *name, uint64_t value);

/* Prints one line on stderr and ends the process with status 1. */
__attribute__((noreturn, cold, format(printf, 1, 2))) void fail(
    const char *format, ...);

#endif
