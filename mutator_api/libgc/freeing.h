/* Freeing and resizing objects. */
#ifndef ECRU_MUTATOR_API_LIBGC_FREEING_H
#define ECRU_MUTATOR_API_LIBGC_FREEING_H

#include "mutator_api/libgc/export.h"

EXPORT void GC_free(void *object);
EXPORT void *GC_realloc(void *object, size_t size);

#endif
