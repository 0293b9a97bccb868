/* What --ecru-check adds after a plain store. The library decides whether the
   store was wrong; these only spare it the calls that cannot be. */
#include "mutator_api/compiler/support/support.h"

__attribute__((noinline)) void ecru_cc_check_slowly(struct ecru_abi_site *site,
                                                    uintptr_t slot,
                                                    uintptr_t word) {
  word = defined_word(word);
  if (ecru_abi_in_space(word)) ecru_abi_check_store(site, slot, word);
}

INLINED void ecru_cc_check(struct ecru_abi_site *site, uintptr_t slot,
                           uintptr_t word) {
  if (passes_sieve(word) && ecru_abi_in_space(slot)) {
    ecru_cc_check_slowly(site, slot, word);
  }
}

void ecru_cc_check_copy(struct ecru_abi_site *site, void *to, size_t bytes) {
  if (!ecru_abi_in_space((uintptr_t)to)) return;
  for (size_t at = first_word(to); at + WORD <= bytes; at += WORD) {
    ecru_cc_check(site, (uintptr_t)to + at, word_at(to, at));
  }
}

/* Those of ../replacements/copies.c, if the program has them. */
__attribute__((weak, visibility("hidden"))) mover ecru_cc_for_memcpy,
    ecru_cc_for_memmove, ecru_cc_for_mempcpy;

void ecru_cc_check_mover(struct ecru_abi_site *site, mover *function, void *to,
                         size_t bytes) {
  if (ecru_cc_choose_mover(function) != function ||
      function == ecru_cc_for_memcpy || function == ecru_cc_for_memmove ||
      function == ecru_cc_for_mempcpy) {
    ecru_cc_check_copy(site, to, bytes);
  }
}
