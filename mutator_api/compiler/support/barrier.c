/* The barrier of compiled code. Unlike ecru_store it follows stores of any
   value into any memory, in signal handlers and in threads that know nothing of
   Ecru. So it calls the library only if the slot lies in the heap's space, and
   the word in or near it. */
#include "mutator_api/compiler/support/support.h"

/* The caller spills nothing for such a call. A spilled pointer would stay on
   the stack as a false root. */
#ifdef __x86_64__
#define KEEPS_REGISTERS __attribute__((preserve_all))
#else
#define KEEPS_REGISTERS __attribute__((preserve_most))
#endif

/* A function of its own, because its call makes it save every register. */
__attribute__((cold, noinline, disable_sanitizer_instrumentation))
KEEPS_REGISTERS void
ecru_cc_barrier_muted(uintptr_t slot, uintptr_t word) {
  word = ecru_abi_defined(word);
  if (ecru_abi_in_space(word)) ecru_abi_barrier((void *)slot, word);
}

__attribute__((noinline, disable_sanitizer_instrumentation))
KEEPS_REGISTERS void
ecru_cc_barrier(uintptr_t slot, uintptr_t word) {
  if (!passes_sieve(word) || !ecru_abi_in_space(slot)) return;
  if (under_memcheck()) {
    ecru_cc_barrier_muted(slot, word);
  } else {
    ecru_abi_barrier((void *)slot, word);
  }
}

INLINED void ecru_cc_stored_pointer(uintptr_t slot, uintptr_t word) {
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (__builtin_expect(!ecru_abi_passes((void *)slot), 0)) {
    ecru_cc_barrier(slot, word);
  }
}

INLINED void ecru_cc_stored_integer(uintptr_t slot, uintptr_t word) {
  if (__builtin_expect(passes_sieve(word), 0)) ecru_cc_barrier(slot, word);
}

__attribute__((noinline)) void ecru_cc_pin_for(uintptr_t slot, uintptr_t word) {
  word = defined_word(word);
  if (!ecru_abi_in_space(word)) return;
  if (!ecru_abi_in_space(slot) ||
      ecru_base((void *)slot) != ecru_base((void *)word)) {
    ecru_abi_pin_until_free((void *)word);
  }
}

INLINED void ecru_cc_stored_unaligned(uintptr_t slot, uintptr_t word) {
  if (__builtin_expect(passes_sieve(word), 0) && slot % WORD) {
    ecru_cc_pin_for(slot, word);
  }
}

void ecru_cc_copied(void *to, const void *from, size_t bytes) {
  if (!ecru_abi_in_space((uintptr_t)to)) return;
  for (size_t at = first_word(to); at + WORD <= bytes; at += WORD) {
    ecru_cc_stored_integer((uintptr_t)to + at, word_at(from, at));
  }
}
