/* The linker takes this file from the archive only if the program calls
   ecru_init, which is how threads.c learns of that. */
#include "mutator_api/posix/wrap.h"

WRAPPED(ecru_init);

int __wrap_ecru_init(const char *settings) {
  return __real_ecru_init(settings);
}
