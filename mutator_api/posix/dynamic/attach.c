#include "mutator_api/posix/dynamic/attach.h"

#include <ecru.h>

#include "mutator_api/posix_link.h"

static __thread bool is_early;

void ecru_posix_attach_new_thread(bool awaits_init) {
  bool must_wait = awaits_init && !atomic_load(&ecru_abi_posix.started);
  is_early = must_wait || ecru_thread_attach() != 0;
}

void ecru_posix_attach_if_early(void) {
  if (!is_early || !atomic_load(&ecru_abi_posix.started)) return;
  /* Cleared first, because attaching calls wrappers. */
  is_early = false;
  is_early = ecru_thread_attach() != 0;
}
