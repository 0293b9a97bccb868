#include "examples/cache_server/options.h"

#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "examples/cache_server/number.h"

static const char help[] =
    "Usage: cache_server [OPTION...]\n"
    "\n"
    "Serves the memcached text protocol until SIGINT or SIGTERM.\n"
    "\n"
    "  --address IP      where to listen (127.0.0.1); anyone there may "
    "connect\n"
    "  --port N          0 picks a free one; it is printed either way (11211)\n"
    "  --metrics-port N  serve /metrics over HTTP there; 0 picks a free one "
    "(off)\n"
    "  --threads N       threads that serve clients (4)\n"
    "  --memory MB       room for all items (64)\n"
    "  --max-value KB    the largest value (1024)\n"
    "  --connections N   clients at one time (1000)\n"
    "  --seconds N       stop after this long; 0 for never (0)\n"
    "  --help\n"
    "\n"
    "ECRU_HELP=1 lists the collector's settings.\n";

static uint64_t number(const char *name, uint64_t min, uint64_t max) {
  uint64_t value;
  if (!parse_number(optarg, strlen(optarg), max, &value) || value < min) {
    errx(2, "--%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'",
         name, min, max, optarg);
  }
  return value;
}

struct options options_parse(int argc, char **argv) {
  static const struct option known[] = {
      {"address", required_argument, NULL, 'a'},
      {"port", required_argument, NULL, 'p'},
      {"metrics-port", required_argument, NULL, 'M'},
      {"threads", required_argument, NULL, 't'},
      {"memory", required_argument, NULL, 'm'},
      {"max-value", required_argument, NULL, 'v'},
      {"connections", required_argument, NULL, 'c'},
      {"seconds", required_argument, NULL, 's'},
      {"help", no_argument, NULL, 'h'},
      {0}};
  struct options options = {.address = "127.0.0.1",
                            .port = 11211,
                            .threads = 4,
                            .memory_mb = 64,
                            .value_kb = 1024,
                            .connections = 1000};
  int letter, index = 0;
  while ((letter = getopt_long(argc, argv, "h", known, &index)) != -1) {
    const char *name = known[index].name;
    switch (letter) {
      case 'a':
        options.address = optarg;
        break;
      case 'p':
        options.port = number(name, 0, UINT16_MAX);
        break;
      case 'M':
        options.has_metrics = true;
        options.metrics_port = number(name, 0, UINT16_MAX);
        break;
      case 't':
        options.threads = number(name, 1, 256);
        break;
      case 'm':
        options.memory_mb = number(name, 1, 1 << 20);
        break;
      case 'v':
        options.value_kb = number(name, 1, 1 << 20);
        break;
      case 'c':
        options.connections = number(name, 1, 1 << 20);
        break;
      case 's':
        options.seconds = number(name, 0, INT32_MAX);
        break;
      case 'h':
        fputs(help, stdout);
        exit(0);
      default:
        errx(2, "see --help");
    }
  }
  if (optind < argc) errx(2, "'%s' is not an option; see --help", argv[optind]);
  return options;
}
