#include "gc/threads/reaper.h"

static void *reap(void *arg) {
  struct reaper *reaper = arg;
  if (CPU_COUNT(&reaper->cpus)) os_set_cpus(&reaper->cpus);
  os_set_name("ecru-reaper");
  /* Nobody might join it before the exit, which TSan would report. */
  pthread_detach(pthread_self());
  world_free_unlinked(reaper->unlinked);
  reaper->unlinked = NULL;
  atomic_store(&reaper->done, true);
  return NULL;
}

static void await_thread(struct reaper *reaper) {
  while (reaper->started && !atomic_load(&reaper->done)) os_sleep(MILLISECOND);
  reaper->started = false;
  atomic_store(&reaper->done, false);
}

void reaper_run(struct reaper *reaper, struct world *world,
                const cpu_set_t *cpus) {
  if (atomic_load(&reaper->done)) await_thread(reaper);
  if (reaper->started) return;
  if (!reaper->unlinked) reaper->unlinked = world_unlink_vacant(world);
  reaper->cpus = *cpus;
  pthread_t thread;
  reaper->started = reaper->unlinked && !os_start_thread(&thread, reap, reaper);
}

void reaper_finish(struct reaper *reaper) {
  await_thread(reaper);
  world_free_unlinked(reaper->unlinked);
}
