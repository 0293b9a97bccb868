/* Pointer slots for the allocators that have no barrier. */
#ifndef ECRU_BENCH_ALLOCATORS_PLAIN_H
#define ECRU_BENCH_ALLOCATORS_PLAIN_H

#include <stdbool.h>

#define bench_store(slot, pointer) ((void)(*(slot) = (pointer)))
#define bench_load(slot) __atomic_load_n(slot, __ATOMIC_ACQUIRE)
#define bench_cas(slot, expected, pointer)                    \
  __atomic_compare_exchange_n(slot, expected, pointer, false, \
                              __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)

#endif
