#include "stress/soak/stopwatch.h"

#include "gc/os/thread.h"
#include "gc/runtime/collector.h"
#include "mutator_api/runtime.h"

/* Relaxed. Whichever thread drives the cycle writes them. */
static _Atomic uint64_t began;
static _Atomic uint64_t quickest;

static void time_flip(enum cycle_event event) {
  if (event == EVENT_STOPPING) store_relaxed(&began, os_now());
  if (event == EVENT_FLIPPED) {
    uint64_t taken = os_now() - load_relaxed(&began);
    store_relaxed(&quickest, min_u64(load_relaxed(&quickest), taken));
  }
}

static void set_hook(struct collector *collector, void *unused) {
  (void)unused;
  hooks_set(&collector->cycle.hooks, time_flip, NULL, NULL);
}

void stopwatch_start(void) {
  store_relaxed(&quickest, NEVER);
  runtime_call(set_hook, NULL);
}

uint64_t stopwatch_quickest(void) { return load_relaxed(&quickest); }
