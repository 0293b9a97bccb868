#include "gc/base/conservative.h"

/* Inverted, because Valgrind's request leaves a copy of its result on the
   stack, where a pointer would be a false root. */
MEMCHECK_UNSEEN static uintptr_t read_inverted(uintptr_t thread, uintptr_t slot,
                                               uintptr_t unused) {
  (void)thread;
  (void)unused;
  return ~*(const volatile uintptr_t *)slot;
}

uintptr_t conservative_read_muted(uintptr_t slot) {
  return ~memcheck_call_unseen(read_inverted, slot, 0);
}

struct search {
  uintptr_t end; /* of the words, and aligned */
  struct range bounds;
};

/* Returns the first slot whose word lies within the bounds, or the end. */
MEMCHECK_UNSEEN static uintptr_t seek(uintptr_t thread, uintptr_t slot,
                                      uintptr_t search_address) {
  (void)thread;
  const struct search *search = (const struct search *)search_address;
  for (; slot < search->end; slot += WORD) {
    uintptr_t word = *(const volatile uintptr_t *)slot;
    if (search->bounds.start <= word && word < search->bounds.end) break;
  }
  return slot;
}

struct conservative_find conservative_find_muted(struct range words,
                                                 struct range bounds) {
  const struct search search = {words.end & ~(WORD - 1), bounds};
  for (uintptr_t slot = (words.start + WORD - 1) & ~(WORD - 1);; slot += WORD) {
    slot = memcheck_call_unseen(seek, slot, (uintptr_t)&search);
    if (slot >= search.end) return (struct conservative_find){0, words.end};
    /* The program may have changed it since. Either value would do. */
    uintptr_t word = conservative_read_muted(slot);
    if (range_contains(bounds, word)) {
      return (struct conservative_find){word, slot + WORD};
    }
  }
}
