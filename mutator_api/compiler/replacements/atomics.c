/* libatomic's functions, which the compiler calls for a value that is wider
   than the processor's atomic instructions. What they read goes to the stack
   first, where it needs no barrier. */
#include "mutator_api/compiler/replacements/replace.h"

#define WORDS_FOR(bytes) ((bytes) / WORD + 1)

DECLARE_ORIGINAL(void, __atomic_load, size_t, void *, void *, int);
DECLARE_ORIGINAL(void, __atomic_store, size_t, void *, void *, int);
DECLARE_ORIGINAL(void, __atomic_exchange, size_t, void *, void *, void *, int);
DECLARE_ORIGINAL(bool, __atomic_compare_exchange, size_t, void *, void *,
                 void *, int, int);

void FOR(__atomic_load)(size_t bytes, void *slot, void *result, int order) {
  uintptr_t loaded[WORDS_FOR(bytes)];
  ORIGINAL(__atomic_load)(bytes, slot, loaded, order);
  memcpy(result, loaded, bytes);
}

void FOR(__atomic_store)(size_t bytes, void *slot, void *value, int order) {
  ORIGINAL(__atomic_store)(bytes, slot, value, order);
  ecru_cc_copied(slot, value, bytes);
}

void FOR(__atomic_exchange)(size_t bytes, void *slot, void *value, void *result,
                            int order) {
  uintptr_t old[WORDS_FOR(bytes)];
  ORIGINAL(__atomic_exchange)(bytes, slot, value, old, order);
  ecru_cc_copied(slot, value, bytes);
  memcpy(result, old, bytes);
}

bool FOR(__atomic_compare_exchange)(size_t bytes, void *slot, void *expected,
                                    void *value, int order, int failure_order) {
  uintptr_t old[WORDS_FOR(bytes)];
  memcpy(old, expected, bytes);
  bool swapped = ORIGINAL(__atomic_compare_exchange)(bytes, slot, old, value,
                                                     order, failure_order);
  if (swapped) {
    ecru_cc_copied(slot, value, bytes);
  } else {
    memcpy(expected, old, bytes);
  }
  return swapped;
}
