/* The command line. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_OPTIONS_H
#define ECRU_EXAMPLES_CACHE_SERVER_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

struct options {
  const char *address;
  uint64_t port, threads, memory_mb, value_kb, connections, seconds;
  bool has_metrics;
  uint64_t metrics_port;
};

/* Ends the process after --help or a mistake. */
struct options options_parse(int argc, char **argv);

#endif
