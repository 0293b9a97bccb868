/* The command line. */
#ifndef ECRU_STRESS_DRIVER_OPTIONS_H
#define ECRU_STRESS_DRIVER_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

#include "stress/harness/round.h"

enum young_rounds { YOUNG_IN_SOME, YOUNG_IN_ALL, YOUNG_IN_NONE };

struct options {
  uint64_t seconds;
  uint64_t threads;
  uint64_t seed;
  uint64_t hang_seconds;
  uint64_t round;                  /* the only one to play; 0: all in turn */
  const struct scenario *scenario; /* NULL: all */
  enum mode mode;                  /* MODES: all */
  bool chooses_disturbances;       /* or the seed does */
  unsigned disturbances;
  enum young_rounds young;
  bool soak;
  bool no_verify;
  bool verbose;
};

extern const char *const mode_names[MODES];

/* Exits after --help, and with status 2 after a mistake. */
struct options options_parse(int argc, char **argv);

/* Prints the command that plays `round` of this run again. */
void options_print_repeat(const struct options *options, uint64_t round);

#endif
