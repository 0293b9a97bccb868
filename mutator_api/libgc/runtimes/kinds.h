/* Boehm's kinds of object. The first four are his own; each that a program adds
   is a type, whose trace function follows its descriptor. */
#ifndef ECRU_MUTATOR_API_LIBGC_RUNTIMES_KINDS_H
#define ECRU_MUTATOR_API_LIBGC_RUNTIMES_KINDS_H

#include "mutator_api/libgc/export.h"

enum {
  KIND_ATOMIC,
  KIND_NORMAL,
  KIND_UNCOLLECTABLE,
  KIND_ATOMIC_UNCOLLECTABLE,
  FIRST_ADDED_KIND
};

EXPORT void *GC_generic_malloc(size_t size, int kind);
EXPORT void *GC_gcj_malloc(size_t size, void *table);
EXPORT int GC_get_kind_and_size(const void *object, size_t *size);

/* For an object that the program frees, whose disclaim procedure must not run.
   The caller holds the allocation lock. */
struct heap;
void kinds_forget_disclaim(struct heap *heap, void *object);

#endif
