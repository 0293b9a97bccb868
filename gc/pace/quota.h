/* Decides when collector threads rest under a cgroup's CPU quota. The kernel
   stops every thread of a group that has used up its quota, for the rest of a
   period of usually 100 ms. CPUs may be idle meanwhile, so yielding is no help.
   A pure function of numbers. */
#ifndef ECRU_GC_PACE_QUOTA_H
#define ECRU_GC_PACE_QUOTA_H

#include <stdbool.h>
#include <stdint.h>

#include "gc/base/common.h"

/* While the debt is over this, a collector thread rests as long after each
   turn. */
#define QUOTA_REST (2 * MILLISECOND)

/* Ready when zeroed. */
struct quota_watch {
  uint64_t read_at;
  uint64_t used; /* the process's CPU time then */
  uint64_t debt; /* CPU time that it has used beyond its allowance, of late */
};

/* Reading the process's CPU time takes longer with each thread. */
static inline bool quota_wants_reading(const struct quota_watch *watch,
                                       uint64_t now) {
  return now - watch->read_at >= MILLISECOND;
}

static inline bool quota_wants_rest(const struct quota_watch *watch) {
  return watch->debt > QUOTA_REST;
}

/* `quota` is the CPU time that the process may use in a second. */
void quota_read(struct quota_watch *watch, uint64_t quota, uint64_t now,
                uint64_t used);

#endif
