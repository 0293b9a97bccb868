/* A thrown object lies in memory from libc's malloc, and may hold the only
   pointers to blocks. It is a root until it is destroyed. */
#include <stdlib.h>

#include "mutator_api/compiler/replacements/replace.h"

typedef void destructor(void *object);

DECLARE_ORIGINAL(void *, __cxa_allocate_exception, size_t);
DECLARE_ORIGINAL(void, __cxa_free_exception, void *);
DECLARE_ORIGINAL(_Noreturn void, __cxa_throw, void *, void *, destructor *);
DECLARE_ORIGINAL(void *, __cxa_init_primary_exception, void *, void *,
                 destructor *);
DECLARE_ORIGINAL(_Noreturn void, _ZSt9terminatev, void);

/* Pinned under the object's address. */
struct thrown {
  size_t size;
  destructor *destroy;
};

/* The language has no way to report that there is no memory for an
   exception. */
void *MALLOC_FOR(__cxa_allocate_exception)(size_t size) {
  void *object = ORIGINAL(__cxa_allocate_exception)(size);
  if (size < WORD) return object;
  struct thrown *thrown = malloc(sizeof *thrown);
  if (!thrown || !ecru_abi_pin((uintptr_t)object, thrown) ||
      ecru_add_roots(object, size)) {
    ORIGINAL(_ZSt9terminatev)();
  }
  *thrown = (struct thrown){size, NULL};
  return object;
}

/* Stands in for the object's destructor. */
void ecru_cc_destroy_exception(void *object) {
  struct thrown *thrown = ecru_abi_pinned((uintptr_t)object);
  if (!thrown) return;
  if (thrown->destroy) thrown->destroy(object);
  ecru_remove_roots(object, thrown->size);
  ecru_abi_unpin((uintptr_t)object);
  free(thrown);
}

static destructor *take_destructor(void *object, destructor *destroy) {
  struct thrown *thrown = ecru_abi_pinned((uintptr_t)object);
  if (!thrown) return destroy;
  thrown->destroy = destroy;
  return ecru_cc_destroy_exception;
}

/* For an object whose constructor has thrown. */
void MALLOC_FOR(__cxa_free_exception)(void *object) {
  take_destructor(object, NULL);
  ecru_cc_destroy_exception(object);
  ORIGINAL(__cxa_free_exception)(object);
}

void MALLOC_FOR(__cxa_throw)(void *object, void *type, destructor *destroy) {
  ORIGINAL(__cxa_throw)(object, type, take_destructor(object, destroy));
}

void *MALLOC_FOR(__cxa_init_primary_exception)(void *object, void *type,
                                               destructor *destroy) {
  return ORIGINAL(__cxa_init_primary_exception)(
      object, type, take_destructor(object, destroy));
}
