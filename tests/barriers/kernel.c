#include "tests/barriers/kernel.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/userfaultfd.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Debian 12's headers predate these. */
#define USER_MODE_ONLY 1
#define FEATURE_WP_ASYNC (1 << 15)
#define IOCTL_PAGEMAP_SCAN _IOWR('f', 16, uint64_t[12])

const char *tracking_obstacle(void) {
  if (getpagesize() != 4096) return "pages are not 4 KB";
  if (access("/proc/thread-self/pagemap", R_OK)) return "there is no pagemap";
  int faults = (int)syscall(SYS_userfaultfd, USER_MODE_ONLY);
  if (faults < 0) return "userfaultfd is refused";
  struct uffdio_api api = {.api = UFFD_API, .features = FEATURE_WP_ASYNC};
  bool offered = ioctl(faults, UFFDIO_API, &api) == 0;
  close(faults);
  return offered ? NULL : "asynchronous write protection needs Linux 6.7";
}

bool can_refuse(void) {
  uint32_t action = SECCOMP_RET_ERRNO;
  return syscall(SYS_seccomp, SECCOMP_GET_ACTION_AVAIL, 0, &action) == 0;
}

bool refuse(enum refusal refusal) {
  bool scan = refusal == REFUSE_PAGEMAP_SCAN;
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, scan ? SYS_ioctl : SYS_userfaultfd,
               scan ? 0 : 2, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
               offsetof(struct seccomp_data, args[1])),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IOCTL_PAGEMAP_SCAN, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  struct sock_fprog program = {sizeof steps / sizeof *steps, steps};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                 SECCOMP_FILTER_FLAG_TSYNC, &program) == 0;
}
