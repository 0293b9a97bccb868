/* jemalloc, with free. It takes the place of the C library's malloc in a
   program that is linked with it. */
#ifndef ECRU_BENCH_ALLOCATORS_JEMALLOC_H
#define ECRU_BENCH_ALLOCATORS_JEMALLOC_H

#include <jemalloc/jemalloc.h>

#include "bench/allocators/manual.h"

#define bench_try_alloc(size) malloc(size)
#define bench_free(object) free(object)

#endif
