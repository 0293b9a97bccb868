/* What a soak measures in each lap, and how far each figure may rise. */
#ifndef ECRU_STRESS_SOAK_FIGURES_H
#define ECRU_STRESS_SOAK_FIGURES_H

#include "stress/soak/drift.h"

enum figure {
  FIGURE_RESIDENT,
  FIGURE_BUSY_HEAP,
  FIGURE_HEAP,
  FIGURE_METADATA,
  FIGURE_MALLOC,
  FIGURE_ADDRESS_SPACE,
  FIGURE_MAPPINGS,
  FIGURE_DESCRIPTORS,
  FIGURE_THREADS,
  FIGURE_FLIP_ROOTS,
  FIGURE_FLIP_TIME,
  FIGURE_BUSY_FLIP_TIME,
  FIGURES
};

/* What can make a figure meaningless. */
enum figure_noise {
  NOISE_NONE,
  NOISE_SANITIZERS, /* they hold memory back, and map their own */
  NOISE_MACHINE,    /* a spell of other load can cover a few laps */
};

struct figure_kind {
  const char *name;
  const char *heading; /* of its column */
  const char *unit_name;
  uint64_t unit;
  struct slack slack;
  enum figure_noise noise;
};

extern const struct figure_kind figure_kinds[FIGURES];

#endif
