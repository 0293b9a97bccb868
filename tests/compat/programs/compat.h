/* What the programs share. Each is valid as C and as C++, and uses only what
   the release that it is compiled for had. */
#ifndef ECRU_TESTS_COMPAT_PROGRAMS_COMPAT_H
#define ECRU_TESTS_COMPAT_PROGRAMS_COMPAT_H

#include <ecru.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define APART __attribute__((noinline))

#define CHECK(condition)                                                     \
  ((condition) ? (void)0                                                     \
               : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, \
                          #condition),                                       \
                  _exit(EXIT_FAILURE)))

static inline struct ecru_stats stats(void) {
  struct ecru_stats now;
  ecru_get_stats(&now);
  return now;
}

#endif
