/* Finds the original of each wrapper: the definition that the program's own
   hides. It may be a sanitizer's, a preloaded library's, or libc's. */
#ifndef ECRU_MUTATOR_API_POSIX_DYNAMIC_ORIGINALS_H
#define ECRU_MUTATOR_API_POSIX_DYNAMIC_ORIGINALS_H

#include <stdatomic.h>

struct original {
  void *_Atomic address; /* relaxed: every thread would store the same */
  const char *name;
  void *interceptor; /* NULL without a sanitizer */
};

#define DEFINE_ORIGINAL(function)                      \
  extern __typeof__(function) __interceptor_##function \
      __attribute__((weak, visibility("default")));    \
  struct original ecru_posix_original_##function = {   \
      .name = #function, .interceptor = (void *)__interceptor_##function}

void ecru_posix_find_originals(void);

/* Looks the address up if need be, because the constructors of shared libraries
   call wrappers before the program's constructors have run. */
static inline void *original_address(struct original *original) {
  if (__builtin_expect(
          !atomic_load_explicit(&original->address, memory_order_relaxed), 0)) {
    ecru_posix_find_originals();
  }
  return atomic_load_explicit(&original->address, memory_order_relaxed);
}

#endif
