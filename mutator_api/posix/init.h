/* Finds out whether the program calls ecru_init, from which of three object
   files the linker has taken out of the archive. Each defines a symbol that is
   declared weak here, so its address is null if the file was left out.

   GNU ld and gold take init.c, the wrapper of ecru_init, only if the program
   calls that function.

   lld takes the wrapper of every name that it knows, called or not. It is
   recognised by its taking uncalled.c, the wrapper of a function that nothing
   calls. With lld the test is wanted_init.c, which it takes only if the program
   calls ecru_init. */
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
