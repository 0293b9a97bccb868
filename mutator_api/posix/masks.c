/* Libraries often block every signal on their threads, so that the program's
   own threads get them. On an attached thread Ecru's signal must stay
   unblocked, or nothing is reclaimed while that thread computes. */
#include <signal.h>

#include "mutator_api/posix/wrap.h"
#include "mutator_api/posix_link.h"

WRAPPED(pthread_sigmask);
WRAPPED(sigprocmask);

/* Whether the set looks like "all signals". A program that names only a few
   means each of them, so its mask is left as it is. */
static bool has_most_signals(const sigset_t *set) {
  enum { STANDARD_SIGNALS = 31 };
  int count = 0;
  for (int signal = 1; signal <= STANDARD_SIGNALS; signal++) {
    count += sigismember(set, signal);
  }
  return count > STANDARD_SIGNALS / 2;
}

static int change_mask(__typeof__(sigprocmask) *original, int how,
                       const sigset_t *set, sigset_t *before) {
  int signal = atomic_load(&ecru_abi_posix.signal);
  if (!signal || !set || how == SIG_UNBLOCK || !sigismember(set, signal) ||
      !has_most_signals(set) || !posix_link_can_stop()) {
    return original(how, set, before);
  }
  /* If Ecru's signal is blocked already, as in a handler, it stays blocked. */
  sigset_t present;
  sigset_t wanted = *set;
  if (!original(SIG_BLOCK, NULL, &present) && !sigismember(&present, signal)) {
    sigdelset(&wanted, signal);
  }
  return original(how, &wanted, before);
}

int WRAPPER(pthread_sigmask)(int how, const sigset_t *set, sigset_t *before) {
  return change_mask(ORIGINAL(pthread_sigmask), how, set, before);
}

int WRAPPER(sigprocmask)(int how, const sigset_t *set, sigset_t *before) {
  return change_mask(ORIGINAL(sigprocmask), how, set, before);
}
