/* This only shows, by being linked, that ecru_init is called: see init.h. */
#include "mutator_api/posix/wrap.h"

WRAPPED(ecru_init);

int __wrap_ecru_init(const char *settings) {
  return __real_ecru_init(settings);
}
