#include "gc/host/interrupted_call.h"

#ifdef __x86_64__

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "gc/base/common.h"

#define PAGE (4 * KIB)

static bool has_timeout(greg_t socket, int option) {
  struct timeval timeout;
  socklen_t size = sizeof timeout;
  return !getsockopt((int)socket, SOL_SOCKET, option, &timeout, &size) &&
         (timeout.tv_sec || timeout.tv_usec);
}

/* Whether the kernel fails this call even for a handler with SA_RESTART. Each
   has then done nothing, or has updated its arguments so that it can go on. */
static bool fails_for_any_signal(long number, const greg_t *registers) {
  switch (number) {
    case SYS_read:
    case SYS_readv:
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_recvmmsg:
    case SYS_accept:
    case SYS_accept4:
      return has_timeout(registers[REG_RDI], SO_RCVTIMEO);
    case SYS_write:
    case SYS_writev:
    case SYS_sendto:
    case SYS_sendmsg:
    case SYS_sendmmsg:
    case SYS_connect:
      return has_timeout(registers[REG_RDI], SO_SNDTIMEO);
    case SYS_futex:
      return registers[REG_R10] != 0;
    case SYS_poll:
    case SYS_ppoll:
    case SYS_select:
    case SYS_pselect6:
    case SYS_epoll_wait:
    case SYS_epoll_pwait:
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
    case SYS_pause:
    case SYS_rt_sigsuspend:
    case SYS_rt_sigtimedwait:
    case SYS_msgrcv:
    case SYS_msgsnd:
    case SYS_semop:
    case SYS_semtimedop:
      return true;
    default:
      return false;
  }
}

/* The page before the instruction's own may not be mapped. rt_sigprocmask
   serves as a probe: it fails with EFAULT if it cannot read the set, and only
   then rejects the invalid operation with EINVAL. */
static bool is_readable(const uint8_t *byte, const uint8_t *instruction) {
  uintptr_t page = round_down((uintptr_t)byte, PAGE);
  return page == round_down((uintptr_t)instruction, PAGE) ||
         (syscall(SYS_rt_sigprocmask, -1, page, NULL, sizeof(uint64_t)) &&
          errno == EINVAL);
}

/* The kernel has overwritten the call's number with its result, so it is read
   from the instruction before: mov $number,%eax or xor %eax,%eax. Else -1. */
__attribute__((no_sanitize("address", "thread"))) static long number_before(
    const uint8_t *end) {
  const uint8_t *code = end - 7;
  if (!is_readable(code, end) || code[5] != 0x0f || code[6] != 0x05) return -1;
  if (code[0] == 0xb8 && !code[3] && !code[4]) return code[1] | code[2] << 8;
  return code[3] == 0x31 && code[4] == 0xc0 ? SYS_read : -1;
}

/* The syscall instruction leaves the address after it in rcx. */
bool interrupted_call_identify(struct interrupted_call *call) {
  const greg_t *registers = call->context->uc_mcontext.gregs;
  if (registers[REG_RAX] != -EINTR || registers[REG_RCX] != registers[REG_RIP])
    return false;
  call->number = number_before((const uint8_t *)registers[REG_RIP]);
  return fails_for_any_signal(call->number, registers);
}

/* Whether the kernel has kept the call's deadline for restart_syscall. It does
   so until the thread next returns from a handler. */
static bool has_deadline_kept(long number, const greg_t *registers) {
  switch (number) {
    case SYS_poll:
    case SYS_nanosleep:
      return true;
    case SYS_clock_nanosleep:
      return !(registers[REG_RSI] & TIMER_ABSTIME);
    case SYS_futex:
      return (registers[REG_RSI] & FUTEX_CMD_MASK) == FUTEX_WAIT;
    default:
      return false;
  }
}

/* The mask in force during the call. The context has the one from before it. */
static uint64_t mask_during(long number, const ucontext_t *context) {
  const greg_t *registers = context->uc_mcontext.gregs;
  const void *own = NULL;
  if (number == SYS_rt_sigsuspend) own = (const void *)registers[REG_RDI];
  if (number == SYS_ppoll) own = (const void *)registers[REG_R10];
  if (number == SYS_epoll_pwait) own = (const void *)registers[REG_R8];
  if (number == SYS_pselect6 && registers[REG_R9])
    own = *(const void **)registers[REG_R9];
  uint64_t mask;
  memcpy(&mask, own ? own : &context->uc_sigmask, sizeof mask);
  return mask;
}

static uint64_t set_mask(uint64_t mask) {
  uint64_t before = 0;
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &before, sizeof mask);
  return before;
}

/* Delivers the pending signals that `mask` lets through, and returns whether a
   handler ran. */
static bool deliver_pending(uint64_t mask) {
  struct timespec at_once = {0, 0};
  return syscall(SYS_ppoll, NULL, 0, &at_once, &mask, sizeof mask) &&
         errno == EINTR;
}

void interrupted_call_complete(const struct interrupted_call *call) {
  greg_t *registers = call->context->uc_mcontext.gregs;
  /* Any EINTR from here on is the program's, so the next of Ecru's signals must
     not identify the call again. No code can rely on rcx after a system call.
   */
  registers[REG_RCX] = 0;
  uint64_t ours = (uint64_t)1 << (call->signal - 1);
  /* One more of Ecru's may have come before the thread was blocked. */
  bool deadline_lost = deliver_pending(~ours);
  /* If a signal of the program's came with Ecru's or during the handler, the
     call keeps its EINTR. */
  if (deliver_pending(mask_during(call->number, call->context))) return;

  long number = !deadline_lost && has_deadline_kept(call->number, registers)
                    ? SYS_restart_syscall
                    : call->number;
  uint64_t mask;
  memcpy(&mask, &call->context->uc_sigmask, sizeof mask);
  uint64_t handlers_mask = set_mask(mask);
  long result = syscall(number, registers[REG_RDI], registers[REG_RSI],
                        registers[REG_RDX], registers[REG_R10],
                        registers[REG_R8], registers[REG_R9]);
  if (result == -1) result = -errno;
  set_mask(handlers_mask);
  /* A repeated connect reports a timeout as EALREADY, where the first would
     have said EINPROGRESS. */
  registers[REG_RAX] =
      number == SYS_connect && result == -EALREADY ? -EINPROGRESS : result;
}

#else

bool interrupted_call_identify(struct interrupted_call *call) {
  (void)call;
  return false;
}

void interrupted_call_complete(const struct interrupted_call *call) {
  (void)call;
}

#endif
