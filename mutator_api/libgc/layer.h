/* Boehm's binary interface, on Ecru. This is what all its parts share: the
   start, the allocation lock, and warnings. */
#ifndef ECRU_MUTATOR_API_LIBGC_LAYER_H
#define ECRU_MUTATOR_API_LIBGC_LAYER_H

#include "gc/runtime/collector.h"
#include "mutator_api/ecru.h"
#include "mutator_api/libgc/export.h"

/* NULL before the start. */
struct collector *layer_if_started(void);

/* Starts Ecru if need be. It must come before any ecru_ function, which would
   start it with the explicit barrier. */
struct collector *layer_start(void);

/* Between these the thread is inside the library, so no cycle can end. */
struct collector *layer_enter(void);
void layer_leave(void);

/* The allocation lock, which guards the layer's tables. It implies layer_enter,
   and nests. Its holder must not allocate or wait for a cycle. */
struct collector *layer_lock(void);
void layer_unlock(void);

/* As layer_start, before `what` allocates or waits. */
struct collector *layer_start_unlocked(const char *what);

/* Calls the program's warning function. `format` is never freed. */
void layer_warn(const char *format, uintptr_t value);

#endif
