/* Whether the program calls ecru_init. That shows in the files that the linker
   has taken from the archive.

   GNU ld and gold take init.c only if it does. lld takes the wrapper of every
   name that it knows, called or not, and so gives itself away by taking
   uncalled.c. But it takes wanted_init.c only for a call. */
#ifndef ECRU_MUTATOR_API_POSIX_INIT_H
#define ECRU_MUTATOR_API_POSIX_INIT_H

#include <stdbool.h>

#include "mutator_api/posix/groups.h"

#define INIT_GROUP "ecru_posix_init"

__attribute__((weak)) int __wrap_ecru_init(const char *settings);
__attribute__((weak)) void __wrap_ecru_posix_uncalled(void);
__attribute__((weak)) void ecru_posix_wanted_init(void);

static inline bool program_calls_init(void) {
  return __wrap_ecru_posix_uncalled ? ecru_posix_wanted_init != 0
                                    : __wrap_ecru_init != 0;
}

#endif
