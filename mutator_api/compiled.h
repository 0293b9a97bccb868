/* What code that ecru-cc has compiled needs of the library, besides ecru.h.
   Programs have these calls built in, so they never change. */
#ifndef ECRU_MUTATOR_API_COMPILED_H
#define ECRU_MUTATOR_API_COMPILED_H

#include "mutator_api/ecru.h"

ECRU_ABI_EXPORT extern struct ecru_abi_space ecru_abi_space;

/* Whether a word lies where cells may lie. A signal handler may ask. */
ECRU_ABI_INLINE bool ecru_abi_in_space(uintptr_t word) {
  return word + __atomic_load_n(&ecru_abi_space.bias, __ATOMIC_RELAXED) <
         __atomic_load_n(&ecru_abi_space.size, __ATOMIC_RELAXED);
}

/* Compiled code tests every word that it stores, and a correct program may copy
   words that it has never written, such as padding. Valgrind's memcheck reports
   a branch on those. So they are first put through a sieve: a word may be
   collected if (word + bias) & mask is 0. That is as quick as the test above,
   and under memcheck the mask is 0, so the result is defined for any word. */
struct ecru_abi_sieve {
  uintptr_t bias;
  uintptr_t mask;
};
ECRU_ABI_EXPORT extern struct ecru_abi_sieve ecru_abi_sieve;

/* Returns a copy of the word that memcheck counts as defined. */
ECRU_ABI_EXPORT uintptr_t ecru_abi_defined(uintptr_t word);

/* A pin keeps an object alive for a holder that is not scanned. */

/* Pins `pointer` under the holder's key, which is no collected address and not
   0 or 1, in place of what was there. False if memory ran out. */
ECRU_ABI_EXPORT bool ecru_abi_pin(uintptr_t key, void *pointer);

/* What is pinned under the key, or NULL. */
ECRU_ABI_EXPORT void *ecru_abi_pinned(uintptr_t key);

/* Pins the object that `pointer` points into, if any, with its own start as the
   key. Aborts if memory ran out. */
ECRU_ABI_EXPORT void ecru_abi_pin_until_free(const void *pointer);

ECRU_ABI_EXPORT void ecru_abi_unpin(uintptr_t key);

/* Reports a plain store of `pointer` into `slot`, if it needed the barrier. */
ECRU_ABI_EXPORT void ecru_abi_check_store(struct ecru_abi_site *site,
                                          uintptr_t slot, uintptr_t pointer);

#endif
