/* The calls with which a program marks: from its function that pushes roots,
   and from its mark procedures. Both run in a stop, with the allocation lock
   held, on the thread that drives the cycle. */
#ifndef ECRU_MUTATOR_API_LIBGC_RUNTIMES_MARKING_CALLS_H
#define ECRU_MUTATOR_API_LIBGC_RUNTIMES_MARKING_CALLS_H

#include "gc/base/conservative.h"

/* Calls fn(arg) with the allocation lock held. What it marks is visited. */
void marking_calls_allow(void (*fn)(void *), void *arg, range_visitor *visit,
                         void *context);

/* For such a function. */
void marking_calls_push(struct range words);

/* The cycle's root hook. */
void marking_calls_push_roots(range_visitor *visit, void *context);

/* The program's start callback. Boehm calls it on one of the program's threads,
   and then the function that pushes roots, once each. A program may count on
   either, but a stop can be given up and is made by another thread. So with
   such a function, the callback comes before each stop that will call it.
   Without one, it comes on a thread that could have caused the cycle: one that
   asked for it, or that has earned it by allocating. Guile leaves work for that
   thread, which its idle ones would never do. These three are called with the
   allocation lock held. */
void marking_calls_note_start(void);
void marking_calls_before_stop(void);
void marking_calls_serve_start(void);

/* `allocated` is the calling thread's total of bytes. */
bool marking_calls_start_is_earned(uint64_t allocated);

/* The callback may have taken a lock that the other function releases. So if
   the stop was given up too early for that, this makes another. The caller is
   the driver, without the allocation lock. */
void marking_calls_after_stop(void);

#endif
