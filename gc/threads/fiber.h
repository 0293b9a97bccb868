/* A fiber: a stack that the program has made, and that any mutator may run on.
   While it is suspended, its frames are a root. */
#ifndef ECRU_GC_THREADS_FIBER_H
#define ECRU_GC_THREADS_FIBER_H

#include "gc/base/common.h"
#include "gc/base/conservative.h"
#include "gc/base/ring.h"

enum cycle_kind { FULL_CYCLE, YOUNG_CYCLE, CYCLE_KINDS };

struct fiber_scan {
  uint64_t cycle; /* its number, or 0 */
  uint64_t suspensions;
};

struct fiber {
  struct ring node; /* in the roots */
  struct range stack;
  unsigned memcheck_number; /* Valgrind's for that stack */

  /* Where its frames and saved registers begin, from just before it is switched
     away from until just after it is resumed; else 0. Written by the mutator
     that runs it, inside the library. Relaxed: only the last root scan counts,
     and a flip orders that. */
  _Atomic uintptr_t suspended_at;
  /* How often that has been set. The release after it pairs with the acquire
     of a scan in a round, which then sees the frames as they were left. */
  _Atomic uint64_t suspensions;

  /* Guarded by the roots' lock. No pointer is stored into a sealed fiber while
     it is suspended, so one scan holds until it has run again. */
  bool sealed;
  struct fiber_scan last_scans[CYCLE_KINDS];
};

#endif
