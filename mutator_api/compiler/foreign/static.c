/* A program that is linked with -static has libc's definitions in it, so the
   linker's --wrap redirects the calls. */
#include "mutator_api/compiler/foreign/foreign.h"

void __real_free(void *pointer);
void *__real_realloc(void *pointer, size_t size);
size_t __real_malloc_usable_size(void *pointer);

#define WRAPPER(name) __wrap_##name
#define REAL(name) __real_##name

DEFINE_FOREIGN_CALLS(WRAPPER, REAL)
