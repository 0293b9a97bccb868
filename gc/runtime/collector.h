/* The whole collector, and its settings.

   Locks nest in this order: `shortage.gate`, `driver`, the loader's, then
   `pacing.lock` or those of the floors below. A mutator waits for the first two
   only while it is blocked. */
#ifndef ECRU_GC_RUNTIME_COLLECTOR_H
#define ECRU_GC_RUNTIME_COLLECTOR_H

#include "gc/cycle/cycle.h"
#include "gc/cycle/hooks.h"
#include "gc/cycle/unbarriered.h"
#include "gc/heap/release.h"
#include "gc/mark/marking.h"
#include "gc/mark/roots.h"
#include "gc/pace/idle.h"
#include "gc/pace/pacer.h"
#include "gc/refs/handles.h"
#include "gc/refs/references.h"
#include "gc/refs/revive.h"
#include "gc/runtime/workers.h"
#include "gc/settings/settings.h"
#include "gc/threads/world.h"

/* The pacer, and what allocation needs of it. */
struct pacing {
  struct lock lock; /* guards `pacer`, and writes to the plan */
  struct pacer pacer;

  /* The pacer's plan; relaxed. */
  _Atomic uint64_t trigger;
  _Atomic uint64_t line;
  _Atomic uint64_t overshoot;
  _Atomic uint64_t oversize;
  _Atomic unsigned sweep_batches;

  /* Written before the phase turns to marking, which releases them. A running
     mutator that has seen that phase may read them until it next polls. */
  struct schedule schedule;
  uint64_t scanned_before;

  /* Relaxed. An oversize object is charged to its own thread alone: the goal of
     the others moves out by pardoned - pardon_base. */
  _Atomic uint64_t pardoned;
  _Atomic uint64_t pardon_base;
  _Atomic uint64_t lenience; /* moves the line out while a cycle is stuck */
  _Atomic uint64_t assist_bytes;
  _Atomic uint64_t assist_ns;
  _Atomic uint64_t most_assist_bytes;
};

/* Allocation at the heap's limit. */
struct shortage {
  struct lock gate;   /* held by the thread that is making room */
  _Atomic bool acute; /* a hint that it is held */
  uint64_t position;  /* guarded by the gate: of the last meagre cycle, or 0 */
};

/* A thread that lives for one grace period. */
struct reaper {
  pthread_t thread;
  bool started;
  _Atomic bool done;
  struct mutator *unlinked; /* the thread's own while it is started */
  cpu_set_t cpus;           /* likewise; a copy of scan_cpus */
};

/* Work between cycles. Guarded by the driver's lock. */
struct upkeep {
  struct idle_watch idle;
  struct release_plan release;
  struct reaper reaper;
  _Atomic uint64_t release_at; /* relaxed: when a mutator should drive it */
  _Atomic uint64_t alarm;      /* relaxed: the position that wakes the leader */
};

struct collector {
  struct heap heap;
  struct world world;
  struct marking marking;
  struct roots roots;
  struct handles handles;
  struct references references;
  struct unbarriered unbarriered;

  /* For a layer above. While there are suspensions, no cycle starts by itself
     and no thread waits for one; wake the leader when the last one ends. */
  _Atomic(verdict_hook *) verdict_hook;
  _Atomic(milestone_hook *) milestone_hook;
  _Atomic unsigned suspensions;

  /* Those settings that are read while running; relaxed. */
  _Atomic uint64_t heap_limit; /* in force: never 0 */
  _Atomic uint64_t flip_budget;
  _Atomic uint64_t release_delay;
  _Atomic bool log;
  _Atomic bool stress;

  struct lock driver; /* held to take a step of the cycle or of the upkeep */
  struct cycle cycle;
  struct upkeep upkeep;
  struct pacing pacing CACHE_ALIGNED;
  struct shortage shortage;
  struct crew crew;

  _Atomic uint64_t failed_allocations;
};

/* Starts a collector, threads and all. NULL if memory ran out. It lives where
   no root scan sees its pointers into the heap. */
struct collector *collector_create(const struct settings *settings,
                                   unsigned cpus, int *barrier);

/* No thread is attached. */
void collector_destroy(struct collector *collector);

/* Puts changed settings in force. Callers exclude each other, and are blocked
   or not attached. */
void collector_configure(struct collector *collector,
                         const struct settings *settings);

/* Publishes the pacer's plan. The caller holds pacing->lock. */
void pacing_publish(struct pacing *pacing);

/* The pacer's clock. */
static inline uint64_t collector_position(struct collector *collector) {
  return load_relaxed(&collector->heap.charged);
}

static inline struct collector *collector_of(const struct mutator *mutator) {
  return container_of(mutator->world, struct collector, world);
}

#endif
