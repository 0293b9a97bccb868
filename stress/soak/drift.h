/* The judge of whether a series of measurements drifts upward. */
#ifndef ECRU_STRESS_SOAK_DRIFT_H
#define ECRU_STRESS_SOAK_DRIFT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The fewest measurements that can be judged. */
enum { DRIFT_LEAST = 8 };

/* How far a figure may rise without drifting: the sum of the two. A steady
   leak less than doubles between the parts that are compared, so a percentage
   much above 50 would hide any. */
struct slack {
  uint64_t amount;
  unsigned percent;
};

struct drift {
  uint64_t early; /* the upper quartile of the series' second quarter */
  uint64_t late;  /* the lower quartile of its last quarter */
  uint64_t limit; /* `early` with its slack */
  bool drifts;    /* `late` is above that */
};

/* The first quarter is left out, since caches and high-water marks fill in it.
   The quartiles make spikes and dips count for nothing. */
struct drift drift_judge(const uint64_t *series, size_t count,
                         struct slack slack);

#endif
