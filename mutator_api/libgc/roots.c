/* Adding and removing roots. GC_remove_roots removes every range that lies
   within a region, however often it was added, whereas ecru_remove_roots undoes
   one addition of exactly that range. */
#include <stdlib.h>

#include "gc/os/log.h"
#include "mutator_api/libgc/layer.h"

static struct range find_added(struct range region, bool within) {
  struct range found = roots_find_added(&layer_enter()->roots, region, within);
  layer_leave();
  return found;
}

static void apply_to_range(int (*fn)(const void *, size_t), const char *name,
                           char *low, const char *high) {
  if (low == high) return;
  if (low > high || fn(low, high - low)) {
    log_fatal("%s failed for %p to %p; check the range and the memory limit",
              name, (void *)low, (void *)high);
  }
}

/* A range inside one that is a root already is not added, since any call that
   removes the outer range would remove it too. */
EXPORT void GC_add_roots(void *low, void *high) {
  layer_start_unlocked("roots were added");
  struct range range = {(uintptr_t)low, (uintptr_t)high};
  if (range.start < range.end && find_added(range, false).start) return;
  apply_to_range(ecru_add_roots, __func__, low, high);
}

EXPORT void GC_remove_roots(void *low, void *high) {
  layer_start_unlocked("roots were removed");
  struct range region = {(uintptr_t)low, (uintptr_t)high};
  for (struct range range; (range = find_added(region, true)).start;) {
    ecru_remove_roots((void *)range.start, range.end - range.start);
  }
}

/* Static data stays a root, which can only keep more alive. */
EXPORT void GC_clear_roots(void) {
  if (layer_if_started()) GC_remove_roots(NULL, (void *)UINTPTR_MAX);
}

EXPORT void GC_exclude_static_roots(void *low, void *high) {
  layer_start_unlocked("roots were excluded");
  apply_to_range(ecru_exclude_roots, __func__, low, high);
}

EXPORT void GC_clear_exclusion_table(void) {
  for (bool any = true; any;) {
    struct root *exclusion = roots_take_exclusion(&layer_enter()->roots);
    layer_leave();
    any = exclusion != NULL;
    free(exclusion);
  }
}
