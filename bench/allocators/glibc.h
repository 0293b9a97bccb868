/* The C library's malloc, with free. */
#ifndef ECRU_BENCH_ALLOCATORS_GLIBC_H
#define ECRU_BENCH_ALLOCATORS_GLIBC_H

#include <stdlib.h>

#include "bench/allocators/manual.h"

#define bench_try_alloc(size) malloc(size)
#define bench_free(object) free(object)

#endif
