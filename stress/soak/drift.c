#include "stress/soak/drift.h"

/* The value that would be at index `rank` if the values were sorted. */
static uint64_t value_of_rank(const uint64_t *values, size_t count,
                              size_t rank) {
  uint64_t found = 0;
  for (size_t i = 0; i < count; i++) {
    size_t below = 0;
    for (size_t j = 0; j < count; j++) below += values[j] < values[i];
    if (below <= rank && values[i] > found) found = values[i];
  }
  return found;
}

struct drift drift_judge(const uint64_t *series, size_t count,
                         struct slack slack) {
  size_t quarter = count / 4;
  struct drift drift = {
      .early =
          value_of_rank(series + quarter, quarter, quarter - 1 - quarter / 4),
      .late = value_of_rank(series + count - quarter, quarter, quarter / 4)};
  drift.limit = drift.early + slack.amount + drift.early * slack.percent / 100;
  drift.drifts = drift.late > drift.limit;
  return drift;
}
