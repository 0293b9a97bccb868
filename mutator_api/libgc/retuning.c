/* The calls that change or read a setting of the running collector. Before it
   starts, a change is only recorded, in tuning.c. */
#include <stdio.h>
#include <stdlib.h>

#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/tuning.h"

/* Passes a change to the running collector, unless the environment variable is
   set: that overrides the program, as it does at the start. */
static void retune(const char *name, const char *variable, size_t number) {
  const char *given = secure_getenv(variable);
  if (!layer_if_started() || (given && *given)) return;
  layer_start_unlocked("a setting was changed");
  char value[24];
  snprintf(value, sizeof value, "%zu", number);
  ecru_set(name, value);
}

EXPORT void GC_set_max_heap_size(uintptr_t bytes) {
  tuning_set_heap_limit(bytes);
  retune("heap_limit", "ECRU_HEAP_LIMIT", tuning_heap_limit());
}

EXPORT void GC_set_free_space_divisor(uintptr_t divisor) {
  tuning_set_divisor(divisor);
  retune("heap_growth", "ECRU_HEAP_GROWTH", tuning_heap_growth());
}

/* Maps no memory. It only lets the heap grow by `bytes` before it is
   collected. */
EXPORT int GC_expand_hp(size_t bytes) {
  struct collector *collector = layer_start_unlocked("GC_expand_hp was called");
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  size_t size = max_u64(stats.heap_bytes, tuning_heap_min());
  if (bytes > excess(page_pool_limit(&collector->heap.pool), size)) return 0;
  tuning_set_heap_min(size + bytes);
  retune("heap_min", "ECRU_HEAP_MIN", size + bytes);
  return 1;
}

EXPORT int GC_get_suspend_signal(void) {
  struct collector *collector = layer_if_started();
  if (!collector) return tuning_signal();
  return collector->world.signal ? collector->world.signal : -1;
}

/* Programs ask for this signal so as to leave it unblocked. Ecru uses only one
   signal, so that is the answer. */
EXPORT_ALIAS(GC_get_thr_restart_signal, GC_get_suspend_signal);
