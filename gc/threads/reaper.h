/* Frees the records of threads that have gone. That takes an RCU grace period,
   which covers the host's readers too, and one of those may be waiting for a
   cycle. So it is waited for on a short-lived thread that no cycle needs. */
#ifndef ECRU_GC_THREADS_REAPER_H
#define ECRU_GC_THREADS_REAPER_H

#include "gc/threads/world.h"

/* Ready when zeroed. One thread at a time uses it. */
struct reaper {
  bool started;
  _Atomic bool done;

  /* The reaping thread's own while it is started. */
  struct mutator *unlinked;
  cpu_set_t cpus;
};

/* Starts the thread, on `cpus` unless that is empty, if there are many such
   records. No handshake is under way. */
void reaper_run(struct reaper *reaper, struct world *world,
                const cpu_set_t *cpus);

/* Waits for that thread, and frees whatever is left. */
void reaper_finish(struct reaper *reaper);

#endif
