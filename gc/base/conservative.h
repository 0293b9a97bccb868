/* Reading words that may be pointers. These reads race with the program's own
   stores by design, and cross ASan's red zones, so they and the vector loads of
   closure.c are the only code that the sanitizers do not see. An aligned word
   is read whole on every supported processor.

   Valgrind's memcheck sees all code, so conservative_read and conservative_next
   test for it, and hide their reads. The `_raw` forms save that test. They are
   for inner loops that never run under memcheck. */
#ifndef ECRU_GC_BASE_CONSERVATIVE_H
#define ECRU_GC_BASE_CONSERVATIVE_H

#include <stdbool.h>
#include <stdint.h>

#include "gc/base/memcheck.h"

#define WORD sizeof(uintptr_t)

#define UNINSTRUMENTED __attribute__((no_sanitize("thread", "address")))

/* Addresses from `start` up to `end`. */
struct range {
  uintptr_t start;
  uintptr_t end;
};

static inline bool range_contains(struct range range, uintptr_t address) {
  return range.start <= address && address < range.end;
}

typedef void range_visitor(void *context, struct range range);

UNINSTRUMENTED static inline uintptr_t conservative_read_raw(uintptr_t slot) {
  return *(const volatile uintptr_t *)slot;
}

/* Takes aligned words off the front of `words` until one lies within `bounds`,
   and returns it; 0 when none is left. */
UNINSTRUMENTED static inline uintptr_t conservative_next_raw(
    struct range *words, struct range bounds) {
  uintptr_t slot = (words->start + WORD - 1) & ~(WORD - 1);
  uintptr_t left = words->end > slot ? (words->end - slot) / WORD : 0;
  /* Most words of a root are not pointers. */
#pragma GCC unroll 8
  for (; left; left--, slot += WORD) {
    uintptr_t word = *(const volatile uintptr_t *)slot;
    if (word - bounds.start < bounds.end - bounds.start) {
      words->start = slot + WORD;
      return word;
    }
  }
  words->start = words->end;
  return 0;
}

/* The same two under memcheck. What they return counts as defined. */
struct conservative_find {
  uintptr_t word;
  uintptr_t rest; /* where the words that are left begin */
};
MEMCHECK_CALL uintptr_t conservative_read_muted(uintptr_t slot);
MEMCHECK_CALL struct conservative_find conservative_find_muted(
    struct range words, struct range bounds);

static inline uintptr_t conservative_read(uintptr_t slot) {
  return memcheck_running ? conservative_read_muted(slot)
                          : conservative_read_raw(slot);
}

static inline uintptr_t conservative_next(struct range *words,
                                          struct range bounds) {
  if (!memcheck_running) return conservative_next_raw(words, bounds);
  struct conservative_find found = conservative_find_muted(*words, bounds);
  words->start = found.rest;
  return found.word;
}

/* Either form, for a loop that is compiled once with each. */
typedef uintptr_t conservative_next_fn(struct range *words,
                                       struct range bounds);

#endif
