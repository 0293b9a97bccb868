/* Code that gcc compiles, to be linked with ecru-cc's. */
#ifndef ECRU_TESTS_COMPILER_FOREIGN_H
#define ECRU_TESTS_COMPILER_FOREIGN_H

#include <stddef.h>

typedef void *mover(void *to, const void *from, size_t bytes);

extern mover *const foreign_memmove;

void *foreign_malloc(size_t size);
void *foreign_realloc(void *pointer, size_t size);
void foreign_free(void *pointer);

#endif
