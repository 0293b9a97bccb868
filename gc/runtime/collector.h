/* The whole collector: it owns the parts and wires them together.

   Locks nest in this order: the heap limit's gate, the driver's, the dynamic
   loader's, then those of the other parts. A mutator waits for the first two
   only while it is blocked. */
#ifndef ECRU_GC_RUNTIME_COLLECTOR_H
#define ECRU_GC_RUNTIME_COLLECTOR_H

#include "gc/alloc/allocator.h"
#include "gc/runtime/profile_name.h"
#include "gc/runtime/workers.h"
#include "gc/settings/settings.h"

struct collector {
  struct heap heap;
  struct world world;
  struct marking marking;
  struct roots roots;
  struct references references;
  struct pacing pacing CACHE_ALIGNED;
  struct cycle cycle;
  struct allocator allocator;
  struct workers workers;

  /* Constant. */
  struct samples *samples; /* NULL unless there is a heap profile */
  struct profile_name profile_name;
};

/* Starts a collector, threads and all. NULL if memory ran out. It lives where
   no root scan sees its pointers into the heap. */
struct collector *collector_create(const struct settings *settings,
                                   const struct machine *machine,
                                   struct inline_barrier barrier);

/* No thread is attached. */
void collector_destroy(struct collector *collector);

/* Hands changed settings to the parts. Callers exclude each other, and are
   blocked or not attached. */
void collector_configure(struct collector *collector,
                         const struct settings *settings);

static inline struct collector *collector_of(const struct mutator *mutator) {
  return container_of(mutator->world, struct collector, world);
}

#endif
