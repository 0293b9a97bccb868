#include "gc/base/interrupt.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A process has one disposition for a signal, so these cannot be passed. They
   are written before the handler is installed. */
static interrupt_handler *ours;
static struct sigaction theirs;

static void on_signal(int signal, siginfo_t *info, void *context) {
  int saved_errno = errno;
  /* Two pending signals merge into one, so even an expected one may also be
     somebody else's. */
  bool only_ours = ours() && info->si_code == SI_TKILL;
  if (!only_ours && theirs.sa_handler != SIG_DFL &&
      theirs.sa_handler != SIG_IGN) {
    if (theirs.sa_flags & SA_SIGINFO) {
      theirs.sa_sigaction(signal, info, context);
    } else {
      theirs.sa_handler(signal);
    }
  }
  errno = saved_errno;
}

void interrupt_install(int signal, interrupt_handler *handler) {
  if (!signal) return;
  ours = handler;
  sigaction(signal, NULL, &theirs);
  struct sigaction action = {.sa_sigaction = on_signal,
                             .sa_flags = SA_SIGINFO | SA_RESTART};
  /* No handler of the program's may run on a thread that counts as parked. */
  sigfillset(&action.sa_mask);
  sigaction(signal, &action, NULL);
}

void interrupt_uninstall(int signal) {
  struct sigaction now;
  if (signal && sigaction(signal, NULL, &now) == 0 &&
      now.sa_sigaction == on_signal) {
    sigaction(signal, &theirs, NULL);
  }
}

void interrupt_allow(int signal) {
  if (!signal) return;
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  pthread_sigmask(SIG_UNBLOCK, &set, NULL);
}

bool interrupt_send(int tid, int signal) {
  return syscall(SYS_tgkill, getpid(), tid, signal) == 0 || errno != ESRCH;
}

void interrupt_take_pending(void) {
  /* The kernel delivers on the way out of any system call. */
  syscall(SYS_getppid);
}
