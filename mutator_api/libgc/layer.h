/* Boehm's binary interface, on Ecru. This is what all its parts share: the
   start, the allocation lock, and warnings.

   The exported functions have the types that <gc/gc.h> gives them, but that
   header is not needed to build them. A program may hold its own copy of an
   exported variable, so none is bound within the library. */
#ifndef ECRU_MUTATOR_API_LIBGC_LAYER_H
#define ECRU_MUTATOR_API_LIBGC_LAYER_H

#include "gc/runtime/collector.h"
#include "mutator_api/ecru.h"

#define EXPORT ECRU_ABI_EXPORT

#define EXPORT_ALIAS(name, target) \
  EXPORT extern __typeof__(target) name __attribute__((alias(#target)))

/* GC_get_NAME and GC_set_NAME, for a variable whose change needs no action. */
#define ACCESSORS(name, variable)                         \
  EXPORT __typeof__(variable) GC_get_##name(void) {       \
    return plain_load(variable);                          \
  }                                                       \
  EXPORT void GC_set_##name(__typeof__(variable) value) { \
    plain_store(variable, value);                         \
  }

/* Programs declare the exported variables, so those cannot be _Atomic. */
#define plain_load(variable) __atomic_load_n(&(variable), __ATOMIC_RELAXED)
#define plain_store(variable, value) \
  __atomic_store_n(&(variable), value, __ATOMIC_RELAXED)

enum gc_result {
  GC_SUCCESS,
  GC_DUPLICATE,
  GC_NO_MEMORY,
  GC_UNIMPLEMENTED,
  GC_NOT_FOUND
};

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
bool layer_holds_lock(void);

/* The same for the driver's hooks, which are no running mutator's. */
void layer_lock_in_hook(void);
void layer_unlock_in_hook(void);

/* As layer_start, before `what` allocates or waits. */
struct collector *layer_start_unlocked(const char *what);

/* Calls the program's warning function. `format` is never freed. */
void layer_warn(const char *format, uintptr_t value);

#endif
