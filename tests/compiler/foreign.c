#include "foreign.h"

#include <stdlib.h>
#include <string.h>

mover *const foreign_memmove = memmove;

void *foreign_malloc(size_t size) { return malloc(size); }

void *foreign_realloc(void *pointer, size_t size) {
  return realloc(pointer, size);
}

void foreign_free(void *pointer) { free(pointer); }
