/* A fiber: a stack that the program has made, and that any mutator may run on.
   While it is suspended, its frames are a root. */
#ifndef ECRU_GC_THREADS_FIBER_H
#define ECRU_GC_THREADS_FIBER_H

#include "gc/base/common.h"
#include "gc/base/conservative.h"
#include "gc/base/ring.h"

struct fiber {
  struct ring node; /* in the roots */
  struct range stack;

  /* Where its frames and saved registers begin, from just before it is switched
     away from until just after it is resumed; else 0. Written by the mutator
     that runs it, inside the library. Relaxed: only the last root scan counts,
     and a flip orders that. */
  _Atomic uintptr_t suspended_at;
};

#endif
