#include "mutator_api/posix_link.h"

#include "gc/host/interrupt.h"
#include "gc/host/interrupted_call.h"
#include "mutator_api/attachment.h"

#pragma weak ecru_abi_posix

static bool can_stop(void) {
  return caller_is_running() && mutator_can_stop(caller_record());
}

static void *complete(void *call) {
  interrupted_call_complete(call);
  return NULL;
}

/* No wrapper sees the waits inside libc, so one that the signal has broken goes
   on here, as a declared wait. A signal stack may be too small for that and for
   the program's handlers on top. */
static void resume_wait(const struct interruption *interruption, int signal) {
  struct interrupted_call call = {.context = interruption->context,
                                  .signal = signal};
  if (call.context && interrupted_call_identify(&call) &&
      !range_contains(interrupt_signal_stack(interruption),
                      interruption->frame) &&
      can_stop()) {
    ecru_call_blocking(complete, &call);
  }
}

bool posix_link_is_present(void) {
  return &ecru_abi_posix && ecru_abi_posix.attach == ecru_thread_attach;
}

void posix_link_start(int signal) {
  if (!posix_link_is_present()) return;
  interrupt_set_hook(resume_wait);
  atomic_store(&ecru_abi_posix.can_stop, can_stop);
  atomic_store(&ecru_abi_posix.signal, signal);
  atomic_store(&ecru_abi_posix.started, true);
}

void posix_link_stop(void) {
  if (posix_link_is_present()) atomic_store(&ecru_abi_posix.started, false);
}
