/* A workload's command line: NAME=VALUE words, and --help. */
#ifndef ECRU_BENCH_HARNESS_OPTIONS_H
#define ECRU_BENCH_HARNESS_OPTIONS_H

#include <stdint.h>

#define KB (UINT64_C(1) << 10)
#define MB (UINT64_C(1) << 20)
#define GB (UINT64_C(1) << 30)

struct workload_option {
  const char *name; /* NULL ends a table */
  uint64_t *value;  /* holds the default */
  uint64_t min;
  uint64_t max;
  const char *meaning;
};

/* Fills in the table's values, and returns the allocator's settings ("" if
   there are none). Ends the process after --help or a bad word. */
const char *options_parse(const struct workload_option *options, int argc,
                          char **argv);

#endif
