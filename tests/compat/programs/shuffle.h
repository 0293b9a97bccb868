/* Threads shuffle numbered items through one table while cycles run. An item is
   only ever moved or replaced by a copy, so each number must be there once at
   the end. A store that the collector misses loses one. */
#ifndef ECRU_TESTS_COMPAT_PROGRAMS_SHUFFLE_H
#define ECRU_TESTS_COMPAT_PROGRAMS_SHUFFLE_H

#include "compat.h"

enum { SLOTS = 20000 };

struct item {
  size_t number;
  size_t *payload; /* holds the number too */
};

/* One compilation of shuffler.c, and so one header's inline paths. */
struct shuffler {
  struct item *(*make)(size_t number);

  /* Returns the item that is in hand afterwards. */
  struct item *(*shuffle)(struct item **table, struct item *hand,
                          unsigned *seed);
};

#ifdef __cplusplus
extern "C" {
#endif

/* Each shuffler's constructor calls this. */
void enrol(const struct shuffler *shuffler);

#ifdef __cplusplus
}
#endif

#endif
