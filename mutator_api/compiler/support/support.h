/* The functions whose calls the plugin inserts. They are compiled to bitcode,
   which the plugin links into a module after it has added the barriers, so
   their own stores get none. */
#ifndef ECRU_MUTATOR_API_COMPILER_SUPPORT_SUPPORT_H
#define ECRU_MUTATOR_API_COMPILER_SUPPORT_SUPPORT_H

#include <string.h>

#include "mutator_api/compiled.h"

#define WORD sizeof(uintptr_t)

/* The plugin inlines each call of such a function. */
#define INLINED __attribute__((always_inline))

typedef void *mover(void *to, const void *from, size_t bytes);

/* The barrier. Each is quickest for the type in its name, and right for any. */
void ecru_cc_stored_pointer(uintptr_t slot, uintptr_t word);
void ecru_cc_stored_integer(uintptr_t slot, uintptr_t word);

/* The collector reads only aligned words. If the slot is not one, this pins the
   word's object. */
void ecru_cc_stored_unaligned(uintptr_t slot, uintptr_t word);

/* Pins the word's object until it is freed, unless the slot lies in it. */
void ecru_cc_pin_for(uintptr_t slot, uintptr_t word);

/* The barrier for bytes that another library has put at `to`. They are read at
   `from`, and the caller keeps their objects alive. */
void ecru_cc_copied(void *to, const void *from, size_t bytes);

/* memmove with the barrier. It calls Ecru only if it meets a pointer. */
void ecru_cc_move(void *to, const void *from, size_t bytes);

/* What to call in place of a function pointer, which may be libc's memcpy. */
mover *ecru_cc_choose_mover(mover *function);

/* For --ecru-check. Each follows the store, the copy or the indirect call. */
void ecru_cc_check(struct ecru_abi_site *site, uintptr_t slot, uintptr_t word);
void ecru_cc_check_copy(struct ecru_abi_site *site, void *to, size_t bytes);
void ecru_cc_check_mover(struct ecru_abi_site *site, mover *function, void *to,
                         size_t bytes);

/* These are for words that the program may never have written: see struct
   ecru_abi_sieve. */

static inline bool under_memcheck(void) {
  return __builtin_expect(
      !__atomic_load_n(&ecru_abi_sieve.mask, __ATOMIC_RELAXED), 0);
}

/* True of every word in the heap's space, and of some others. */
static inline bool passes_sieve(uintptr_t word) {
  return !((word + __atomic_load_n(&ecru_abi_sieve.bias, __ATOMIC_RELAXED)) &
           __atomic_load_n(&ecru_abi_sieve.mask, __ATOMIC_RELAXED));
}

/* The word, fit to be branched on. */
static inline uintptr_t defined_word(uintptr_t word) {
  return under_memcheck() ? ecru_abi_defined(word) : word;
}

static inline uintptr_t word_at(const void *start, size_t offset) {
  uintptr_t word;
  memcpy(&word, (const char *)start + offset, WORD);
  return word;
}

/* The offset of the first aligned word from `start` on. */
static inline size_t first_word(const void *start) {
  return -(uintptr_t)start % WORD;
}

/* Each looks at the words from `offset` on. The first is for memcheck. */
bool ecru_cc_holds_pointer_muted(const void *start, size_t offset,
                                 size_t bytes);

static inline bool may_hold_pointer(const void *start, size_t offset,
                                    size_t bytes) {
  uintptr_t bias = __atomic_load_n(&ecru_abi_space.bias, __ATOMIC_RELAXED);
  uintptr_t size = __atomic_load_n(&ecru_abi_space.size, __ATOMIC_RELAXED);
  if (under_memcheck())
    return ecru_cc_holds_pointer_muted(start, offset, bytes);
  for (; offset + WORD <= bytes; offset += WORD) {
    if (word_at(start, offset) + bias < size) return true;
  }
  return false;
}

/* For bytes that are about to lose their alignment. */
static inline void pin_aligned_words(const void *start, size_t bytes) {
  for (size_t at = first_word(start); at + WORD <= bytes; at += WORD) {
    uintptr_t word = defined_word(word_at(start, at));
    if (ecru_abi_in_space(word)) ecru_abi_pin_until_free((void *)word);
  }
}

#endif
