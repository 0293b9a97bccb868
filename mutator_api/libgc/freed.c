#include "mutator_api/libgc/freed.h"

#include "gc/heap/types.h"
#include "gc/os/buffer.h"
#include "mutator_api/libgc/export.h"

static struct buffer lists[SMALL_TREADS];

/* Relaxed. */
static _Atomic bool has_any[SMALL_TREADS];
static _Atomic size_t bytes_freed;

bool freed_has(unsigned tread) { return load_relaxed(&has_any[tread]); }

/* If memory runs out, the cell waits for a cycle. */
void freed_put(unsigned tread, uintptr_t cell) {
  if (buffer_append(&lists[tread], &cell, sizeof cell)) {
    store_relaxed(&has_any[tread], true);
  }
}

void *freed_take(unsigned tread) {
  struct buffer *list = &lists[tread];
  if (!list->size) return NULL;
  list->size -= sizeof(void *);
  store_relaxed(&has_any[tread], list->size != 0);
  return ((void **)list->start)[buffer_count(list, void *)];
}

void freed_forget(void) {
  for (unsigned tread = 0; tread < SMALL_TREADS; tread++) {
    lists[tread].size = 0;
    store_relaxed(&has_any[tread], false);
  }
  store_relaxed(&bytes_freed, 0);
}

void freed_count(size_t bytes) {
  store_relaxed(&bytes_freed, load_relaxed(&bytes_freed) + bytes);
}

EXPORT size_t GC_get_expl_freed_bytes_since_gc(void) {
  return load_relaxed(&bytes_freed);
}
