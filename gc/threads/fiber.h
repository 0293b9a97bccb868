/* A stack that the program has made, and that any mutator may run on. */
#ifndef ECRU_GC_THREADS_FIBER_H
#define ECRU_GC_THREADS_FIBER_H

#include "gc/base/common.h"
#include "gc/base/conservative.h"
#include "gc/base/ring.h"

struct fiber {
  struct ring node; /* in the roots */
  struct range stack;

  /* From before it leaves until after it is resumed, where its frames and saved
     registers begin; else 0. Written by the mutator that runs it, inside the
     library. Relaxed: only the last root scan counts, and a flip orders
     that. */
  _Atomic uintptr_t suspended_at;
};

#endif
