/* Reading words that may be pointers. These reads race with the program's own
   stores by design, and cross ASan's red zones, so they and the vector loads of
   closure.c are the only code that the sanitizers do not see. An aligned word
   is read whole on every supported processor. */
#ifndef ECRU_GC_BASE_CONSERVATIVE_H
#define ECRU_GC_BASE_CONSERVATIVE_H

#include <stdbool.h>
#include <stdint.h>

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

UNINSTRUMENTED static inline uintptr_t conservative_read(uintptr_t slot) {
  return *(const volatile uintptr_t *)slot;
}

/* Takes aligned words off the front of `words` until one lies within `bounds`,
   and returns it; 0 when none is left. */
UNINSTRUMENTED static inline uintptr_t conservative_next(struct range *words,
                                                         struct range bounds) {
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

#endif
