/* mimalloc, with free. A size known to be small takes its quicker entry. */
#ifndef ECRU_BENCH_ALLOCATORS_MIMALLOC_H
#define ECRU_BENCH_ALLOCATORS_MIMALLOC_H

#include <mimalloc.h>

#include "bench/allocators/manual.h"

#define bench_try_alloc(size)                                \
  (__builtin_constant_p(size) && (size) <= MI_SMALL_SIZE_MAX \
       ? mi_malloc_small(size)                               \
       : mi_malloc(size))
#define bench_free(object) mi_free(object)

#endif
