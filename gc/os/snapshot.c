#include "gc/os/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "gc/os/chaos.h"
#include "gc/os/sanitizer.h"

#ifndef SYS_close_range
#define SYS_close_range 436
#endif

void *snapshot_share(size_t bytes) {
  void *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  return start == MAP_FAILED ? NULL : start;
}

/* Keeps the child from troubling the program. */
static void withdraw(long parent) {
  /* A socket that the program closes must not stay open here. */
  syscall(SYS_close_range, 0L, (long)UINT32_MAX, 0L);
  /* If memory runs out, the kernel should end this process first. */
  long fd = syscall(SYS_openat, AT_FDCWD, "/proc/self/oom_score_adj", O_WRONLY);
  syscall(SYS_write, fd, "1000", 4L);
  syscall(SYS_prctl, PR_SET_DUMPABLE, 0L);
  syscall(SYS_prctl, PR_SET_PDEATHSIG, (long)SIGKILL);
  if (syscall(SYS_getppid) != parent) syscall(SYS_exit_group, 1);
}

int snapshot_start(void (*fn)(void *), void *arg) {
  /* A sanitizer has locks of its own, which only its own fork resets. */
  if (sanitizer_watches_threads() || sanitizer_poisons() ||
      chaos_fails(FAULT_THREAD)) {
    return 0;
  }
  long parent = syscall(SYS_getpid);
  /* No handler of the program's may run in the child, even for a fault. */
  uint64_t all = UINT64_MAX;
  uint64_t before = 0;
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
  long child = syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);
  if (!child) {
    withdraw(parent);
    fn(arg);
    syscall(SYS_exit_group, 0);
  }
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof all);
  return child < 0 ? 0 : (int)child;
}

bool snapshot_await(int child) {
  int status = 0;
  while (syscall(SYS_wait4, child, &status, __WALL, NULL) < 0) {
    if (errno != EINTR) return false;
  }
  return WIFEXITED(status) && !WEXITSTATUS(status);
}
