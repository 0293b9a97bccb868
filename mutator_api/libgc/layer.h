/* The layer that gives Ecru the binary interface of Boehm's collector. This
   module has what the exported functions share: starting the collector,
   entering the library, taking the allocation lock, and warnings.

   The cycle's hooks (events.h, termination.h) and the tables that they walk lie
   below this module, and never start the collector. */
#ifndef ECRU_MUTATOR_API_LIBGC_LAYER_H
#define ECRU_MUTATOR_API_LIBGC_LAYER_H

#include "gc/runtime/collector.h"
#include "mutator_api/ecru.h"
#include "mutator_api/libgc/export.h"

/* NULL until the layer has started the collector. */
struct collector *layer_if_started(void);

/* Starts Ecru if need be. Call it before any ecru_ function, which would start
   Ecru with the explicit barrier. Boehm's programs have no barriers. */
struct collector *layer_start(void);

/* Enter the library and leave it, starting Ecru if need be. In between the
   thread cannot be stopped, so no cycle can end. */
struct collector *layer_enter(void);
void layer_leave(void);

/* As layer_enter and layer_leave, but these also take and release the
   allocation lock. They nest. The holder must not allocate or wait for a
   cycle. */
struct collector *layer_lock(void);
void layer_unlock(void);

/* As layer_start, for a call that may allocate or wait. If the thread holds the
   allocation lock, it aborts with a message that begins with `what`. */
struct collector *layer_start_unlocked(const char *what);

/* Calls the program's warning function. That may keep `format`, so it must
   never be freed. */
void layer_warn(const char *format, uintptr_t value);

#endif
