/* Plain forms of the stores of ecru.h. Each tells by its own means when it has
   put a pointer to one collected object into another. */
#ifndef ECRU_TESTS_COMPILER_WITNESS_H
#define ECRU_TESTS_COMPILER_WITNESS_H

#include <ecru.h>
#include <stdio.h>
#include <string.h>

static inline void witness(const void *slots, size_t bytes) {
  static bool told;
  void *holder = ecru_base(slots);
  for (size_t i = 0; holder && !told && i < bytes / sizeof(void *); i++) {
    void *target = ecru_base(((void *const *)slots)[i]);
    if (target && target != holder) told = fputs("witness\n", stderr) >= 0;
  }
}

#define plain_copy(to, from, bytes) witness(memmove(to, from, bytes), bytes)
#define plain_store_encoded(slot, value, pointer) plain_store(slot, value)

#define plain_store(slot, value)         \
  __extension__({                        \
    __auto_type plain_slot = (slot);     \
    *plain_slot = (value);               \
    witness(plain_slot, sizeof(void *)); \
  })

#define plain_exchange(slot, value)                         \
  __extension__({                                           \
    __auto_type plain_old =                                 \
        __atomic_exchange_n(slot, value, __ATOMIC_SEQ_CST); \
    witness(slot, sizeof(void *));                          \
    plain_old;                                              \
  })

#define plain_cas(slot, expected, value)                                       \
  (__atomic_compare_exchange_n(slot, expected, value, false, __ATOMIC_SEQ_CST, \
                               __ATOMIC_SEQ_CST) &&                            \
   (witness(slot, sizeof(void *)), true))

#endif
