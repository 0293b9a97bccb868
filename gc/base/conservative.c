#include "gc/base/conservative.h"

uintptr_t conservative_read_muted(uintptr_t slot) {
  memcheck_mute();
  uintptr_t word = conservative_read_raw(slot);
  memcheck_unmute();
  return memcheck_defined(word);
}

struct conservative_find conservative_find_muted(struct range words,
                                                 struct range bounds) {
  memcheck_mute();
  uintptr_t word = conservative_next_raw(&words, bounds);
  memcheck_unmute();
  /* The compiler may choose either result by an undefined word's comparison. */
  return (struct conservative_find){memcheck_defined(word),
                                    memcheck_defined(words.start)};
}
