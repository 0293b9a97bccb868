/* A collector thread works in short turns, so that it uses idle CPU time and
   leaves the rest to the program. What that does not get done, assists do.

   After each turn it yields, at a point where it holds no lock and no grey
   cell. A request that is waiting for its CPU so waits for one turn, and not
   for a timeslice. A low priority would do that too, but the thread could then
   lose its CPU for long at any point, and could not take its priority back. */
#ifndef ECRU_GC_RUNTIME_TURNS_H
#define ECRU_GC_RUNTIME_TURNS_H

#include "gc/cycle/cycle.h"
#include "gc/pace/quota.h"

/* One thread's own. Ready when zeroed. */
struct turns {
  uint64_t bytes;      /* that it can scan in a turn, as far as it knows */
  uint64_t began;      /* the present turn */
  uint64_t keep_until; /* it does not yield before then */
  struct quota_watch quota;
};

/* Call it when the thread has slept. */
static inline void turns_begin(struct turns *turns) { turns->began = os_now(); }

/* Scans for about a turn. Returns whether there was anything to scan. */
bool turns_drain(struct turns *turns, struct cycle *cycle);

/* If the turn is over, lets others have the CPU. */
void turns_give_way(struct turns *turns, struct cycle *cycle);

#endif
