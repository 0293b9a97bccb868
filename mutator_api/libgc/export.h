/* How the layer exports Boehm's functions and variables.

   The functions have the types that <gc/gc.h> gives them, but that header is
   not needed to build them. A program may hold its own copy of an exported
   variable (a copy relocation), so the library too reaches each one through the
   dynamic linker. */
#ifndef ECRU_MUTATOR_API_LIBGC_EXPORT_H
#define ECRU_MUTATOR_API_LIBGC_EXPORT_H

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

/* Relaxed atomic access to an ordinary variable. Programs declare the exported
   variables themselves, so those cannot be _Atomic. */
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

#endif
