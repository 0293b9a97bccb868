/* Adding, removing and excluding roots. The table's lock is taken inside the
   library and malloc's outside, because a flip needs the one and a parked
   thread may hold the other. */
#include <errno.h>
#include <stdlib.h>

#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"

static bool make_range(const void *start, size_t bytes, struct range *range) {
  range->start = (uintptr_t)start;
  return start && !__builtin_add_overflow(range->start, bytes, &range->end);
}

static int enter_range(const void *start, size_t bytes,
                       void (*enter)(struct roots *, struct root *)) {
  struct range range;
  if (!make_range(start, bytes, &range)) return EINVAL;
  struct root *root = root_new(range);
  struct mutator *self = root ? caller_enter() : NULL;
  if (!self) {
    free(root);
    return ENOMEM;
  }
  enter(&collector_of(self)->roots, root);
  mutator_leave(self);
  return 0;
}

int ecru_add_roots(const void *start, size_t bytes) {
  return enter_range(start, bytes, roots_add);
}

int ecru_exclude_roots(const void *start, size_t bytes) {
  return enter_range(start, bytes, roots_exclude);
}

int ecru_remove_roots(const void *start, size_t bytes) {
  struct range range;
  if (!make_range(start, bytes, &range)) return EINVAL;
  struct mutator *self = caller_enter();
  if (!self) return ENOMEM;
  struct root *root = roots_remove(&collector_of(self)->roots, range);
  mutator_leave(self);
  if (!root) return ENOENT;
  free(root);
  return 0;
}
