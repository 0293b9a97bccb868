/* The collector's side of the two handshakes. One thread at a time drives them;
   if it is a mutator, it is blocked. */
#ifndef ECRU_GC_THREADS_HANDSHAKE_H
#define ECRU_GC_THREADS_HANDSHAKE_H

#include "gc/threads/world.h"

/* A round: `job` runs once for each attached thread, on that thread at its next
   safepoint, or on the caller if the thread is blocked. No thread waits for
   another. Returns when all have answered. */
void handshake_round(struct world *world, mutator_job *job);

struct stop {
  struct mutator *held; /* linked by next_asked */
  struct mutator *late; /* likewise; NULL if every thread is held */
  uint64_t start;       /* when the first thread was asked */
  int last_tid;         /* the last thread that was waited for, or 0 */
};

/* Parks every thread, but waits for no longer than `budget`. Whether or not one
   is late, handshake_resume must follow. */
struct stop handshake_stop(struct world *world, uint64_t budget);
void handshake_resume(struct world *world, struct stop *stop);

#endif
