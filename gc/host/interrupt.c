#include "gc/host/interrupt.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/host/signal_frame.h"
#include "gc/os/sanitizer.h"
#include "gc/os/thread.h"

#define BIT(signal) ((uint64_t)1 << ((signal)-1))

/* glibc has two signals of its own, which its functions for signal sets refuse,
   so masks are plain words here. Signal 32 cancels a thread, and is blocked
   with the rest. Signal 33 is never blocked: it runs none of the program's
   code, and setuid waits until every thread has taken it. */
#define SET_ID BIT(33)

/* To raise one of these while it is blocked kills the process. */
#define FAULTS_RAISED                                                      \
  (BIT(SIGSEGV) | BIT(SIGBUS) | BIT(SIGFPE) | BIT(SIGILL) | BIT(SIGTRAP) | \
   BIT(SIGSYS))

static uint64_t change_mask(int how, uint64_t signals) {
  uint64_t before = 0;
  syscall(SYS_rt_sigprocmask, how, &signals, &before, sizeof signals);
  return before;
}

static uint64_t bits_of(const sigset_t *set) {
  uint64_t bits;
  memcpy(&bits, set, sizeof bits);
  return bits;
}

/* A handler that replaces Ecru's may pass signals on to it. So each time that
   Ecru goes in front of another it does so with a new entry point, which knows
   what to pass them on to, and the chain has no circle. */
#define ENTRY_POINTS 4

/* A process has one disposition for a signal, so these must be global. Each is
   written before the entry point that reads it is installed; the release of
   `used` says so to ThreadSanitizer. */
static interrupt_handler *ours;
static struct sigaction theirs[ENTRY_POINTS];
static _Atomic unsigned used;

static interrupt_hook *_Atomic hook;

/* A bit for each entry point that is passing this thread's signal on. A handler
   that reinstalls itself may pass it back to the one in front of it. */
static __thread unsigned passing __attribute__((tls_model("initial-exec")));

static bool is_function(const struct sigaction *action) {
  return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

static void pass_on(const struct sigaction *action, int signal, siginfo_t *info,
                    void *context, const struct interruption *interruption) {
  if (interruption->context) {
    /* The mask that the kernel would have given it. */
    change_mask(SIG_SETMASK, bits_of(&interruption->context->uc_sigmask) |
                                 bits_of(&action->sa_mask) | BIT(signal));
  }
  if (action->sa_flags & SA_SIGINFO) {
    action->sa_sigaction(signal, info, context);
  } else {
    action->sa_handler(signal);
  }
}

static void on_signal(unsigned entry_point, uintptr_t handler_end, int signal,
                      siginfo_t *info, void *context) {
  int saved_errno = errno;
  (void)load_acquire(&used);
  uintptr_t frame = signal_frame_claim(handler_end, info, context);
  const struct interruption interruption = {
      frame ? context : NULL, frame,
      info && (info->si_code == SI_USER || info->si_code == SI_QUEUE)};
  /* Two pending signals merge into one, so even an expected one may also be
     somebody else's. */
  bool shared = !ours(&interruption) || (info && info->si_code != SI_TKILL);
  interrupt_hook *then = load_relaxed(&hook);
  const unsigned visited = frame ? 0 : passing;
  if (shared && is_function(&theirs[entry_point]) &&
      !(visited >> entry_point & 1)) {
    passing = visited | 1U << entry_point;
    pass_on(&theirs[entry_point], signal, info, context, &interruption);
    passing = visited;
  } else if (then) {
    then(&interruption, signal);
  }
  errno = saved_errno;
}

struct range interrupt_signal_stack(const struct interruption *interruption) {
  stack_t stack = {0};
  if (interruption->context) {
    stack = interruption->context->uc_stack;
  } else {
    syscall(SYS_sigaltstack, NULL, &stack);
  }
  return (struct range){(uintptr_t)stack.ss_sp,
                        (uintptr_t)stack.ss_sp + stack.ss_size};
}

#define ENTRY_POINT(number)                                                    \
  static void on_signal_##number(int signal, siginfo_t *info, void *context) { \
    on_signal(number, (uintptr_t)__builtin_dwarf_cfa(), signal, info,          \
              context);                                                        \
  }
ENTRY_POINT(0)
ENTRY_POINT(1)
ENTRY_POINT(2)
ENTRY_POINT(3)

static void (*const entry_points[ENTRY_POINTS])(int, siginfo_t *, void *) = {
    on_signal_0, on_signal_1, on_signal_2, on_signal_3};

/* ENTRY_POINTS if the action is not Ecru's. */
static unsigned entry_point_of(const struct sigaction *action) {
  unsigned number = 0;
  while (number < ENTRY_POINTS &&
         action->sa_sigaction != entry_points[number]) {
    number++;
  }
  return number;
}

void interrupt_reinstall(int signal) {
  struct sigaction present;
  if (!signal || sigaction(signal, NULL, &present) ||
      entry_point_of(&present) < ENTRY_POINTS) {
    return;
  }
  unsigned number = 0;
  while (number < load_relaxed(&used) &&
         (theirs[number].sa_handler != present.sa_handler ||
          theirs[number].sa_flags != present.sa_flags)) {
    number++;
  }
  if (number == ENTRY_POINTS) return;
  if (number == load_relaxed(&used)) {
    theirs[number] = present;
    store_release(&used, number + 1);
  }
  /* Go, for one, cannot take a signal on the stack that it is running on. */
  struct sigaction action = {
      .sa_sigaction = entry_points[number],
      .sa_flags = SA_SIGINFO | SA_RESTART | (present.sa_flags & SA_ONSTACK)};
  /* Neither a handler of the program's nor a cancellation may run on a thread
     that counts as parked. */
  memcpy(&action.sa_mask, &(uint64_t){~SET_ID}, sizeof(uint64_t));
  sigaction(signal, &action, NULL);
}

void interrupt_install(int signal, interrupt_handler *handler) {
  if (!signal) return;
  ours = handler;
  signal_frame_init();
  interrupt_reinstall(signal);
}

void interrupt_uninstall(int signal) {
  struct sigaction present;
  if (!signal || sigaction(signal, NULL, &present)) return;
  unsigned number = entry_point_of(&present);
  if (number == ENTRY_POINTS) return;
  sigaction(signal, &theirs[number], NULL);
  /* The earlier entry points may still be called by the program's handlers. */
  if (!number || number + 1 == load_relaxed(&used))
    store_relaxed(&used, number);
}

void interrupt_set_hook(interrupt_hook *function) {
  store_relaxed(&hook, function);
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

uint64_t interrupt_defer(void) {
  uint64_t mask = change_mask(SIG_BLOCK, ~(FAULTS_RAISED | SET_ID));
  /* ThreadSanitizer holds signals back until the next call that it intercepts.
     Make such a call, so that they run now and not later. */
  if (sanitizer_watches_threads()) os_now();
  return mask;
}

void interrupt_restore(uint64_t mask) { change_mask(SIG_SETMASK, mask); }
