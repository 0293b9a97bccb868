#include "gc/pace/resources.h"

#include "gc/base/common.h"

/* `heap_min` allows one finalizer for each of these. */
#define BYTES_PER_FINALIZER (16 * KIB)

/* Cycles take at most this long for each finalizer that makes them due. */
#define NS_PER_FINALIZER MICROSECOND

#define LEAST_ALLOWANCE 64

/* A look takes a system call for each sample. */
#define LEAST_INTERVAL 4
#define LONGEST_INTERVAL 4096

uint64_t resources_finalizer_allowance(const struct pacer *pacer,
                                       uint64_t kept) {
  uint64_t least =
      max_u64(pacer->rules.heap_min / BYTES_PER_FINALIZER, LEAST_ALLOWANCE);
  return max_u64(max_u64(least, kept * pacer->rules.growth / 100),
                 pacer->last.duration / NS_PER_FINALIZER);
}

enum relief resources_consult(struct descriptor_watch *watch, uint64_t left) {
  watch->most_left = max_u64(watch->most_left, left);
  if (left < watch->most_left / 4) return RELIEF_AWAIT_CYCLE;
  bool was_requested = watch->requested;
  watch->requested = left < watch->most_left / 2;
  return watch->requested && !was_requested ? RELIEF_REQUEST_CYCLE
                                            : RELIEF_NONE;
}

void resources_note_relief(struct descriptor_watch *watch, uint64_t left) {
  *watch = (struct descriptor_watch){.most_left = left};
}

/* An object may own a few descriptors, as one with a pipe does. */
uint64_t resources_look_interval(uint64_t left) {
  return min_u64(max_u64(left / 8, LEAST_INTERVAL), LONGEST_INTERVAL);
}
