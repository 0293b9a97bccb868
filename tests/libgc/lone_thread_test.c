/* The one thread of a program written for Boehm's collector gets no signal. The
   flip holds the loader's lock while it waits for that thread, so it must give
   up soon: the thread may be waiting for the lock. */
#include <link.h>
#include <unistd.h>

#include "gc/runtime/collector.h"
#include "mutator_api/runtime.h"
#include "tests/hosts/host.h"

enum stage { MARKING, STOP_IS_NEAR, THREAD_IS_SILENT, STOP_IS_OVER };

static _Atomic enum stage stage;

static void pace_the_flip(enum cycle_event event) {
  if (event == EVENT_STOPPING && stage == MARKING) {
    for (stage = STOP_IS_NEAR; stage == STOP_IS_NEAR;) sched_yield();
  } else if (event == EVENT_RESUMED) {
    stage = STOP_IS_OVER;
  }
}

static int look_no_further(struct dl_phdr_info *object, size_t size,
                           void *arg) {
  (void)object;
  (void)size;
  (void)arg;
  return 1;
}

CASE(the_flip_lets_a_lone_thread_have_the_loaders_lock) {
  CHECK(ecru_init("scan_threads=1") == 0);
  struct collector *collector = instance_collector();
  world_spare_lone_thread(&collector->world);
  hooks_set(&collector->cycle.hooks, pace_the_flip, NULL, NULL);
  /* Where the budget ends up after many retries. */
  atomic_store(&collector->cycle.flip_budget, 3600 * SECOND);
  cycle_request(&collector->cycle);
  cycle_wake_driver(&collector->cycle);

  while (stage == MARKING) rest(100);
  for (stage = THREAD_IS_SILENT; stage != STOP_IS_OVER; usleep(100)) {
    dl_iterate_phdr(look_no_further, NULL);
  }
  CHECK(stats().signals == 0);
  ecru_collect();
  CHECK(stats().flip_retries > 0);
}
