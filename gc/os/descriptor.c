#include "gc/os/descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/os/file.h"

/* An inode does not identify a descriptor: the program may open the same file,
   and a deleted file's inode is reused. So Ecru marks its own by naming a
   signal for their I/O events. It is one that glibc keeps from programs, and
   without O_ASYNC it is never sent. */
#define MARK 32

/* The kernel gives out the lowest free number. A high one is therefore not
   reused between a check and the call that follows it, and is not one that the
   program counts on getting. Above this the kernel's table would only grow. */
#define HIGH_NUMBER 1000

#define SAMPLES 64

static int control(int number, int command, int arg) {
  return (int)syscall(SYS_fcntl, number, command, arg);
}

/* Returns -1 if no number above the standard streams is free. */
static int copy_high(int number) {
  struct rlimit limit = {HIGH_NUMBER, HIGH_NUMBER};
  getrlimit(RLIMIT_NOFILE, &limit);
  int least = (int)min_u64(excess(limit.rlim_cur, 8), HIGH_NUMBER);
  for (; least > STDERR_FILENO + 1; least /= 2) {
    int copy = control(number, F_DUPFD_CLOEXEC, least);
    if (copy >= 0) return copy;
  }
  return control(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

int descriptor_adopt(struct descriptor *descriptor, long number) {
  descriptor->number = -1;
  struct stat status = {0};
  if (number < 0 || !os_status((int)number, &status)) return errno;
  control((int)number, F_SETSIG, MARK);
  *descriptor =
      (struct descriptor){(int)number, control((int)number, F_GETSIG, 0),
                          status.st_dev, status.st_ino};
  int high = copy_high(descriptor->number);
  if (high < 0 && number > STDERR_FILENO) return 0;
  descriptor_close(descriptor);
  descriptor->number = high;
  return high < 0 ? EMFILE : 0;
}

int descriptor_number(const struct descriptor *descriptor) {
  int number = descriptor->number;
  struct stat status = {0};
  bool ours = number >= 0 && control(number, F_GETSIG, 0) == descriptor->mark &&
              os_status(number, &status) &&
              status.st_dev == descriptor->device &&
              status.st_ino == descriptor->inode;
  return ours ? number : -1;
}

void descriptor_close(struct descriptor *descriptor) {
  int number = descriptor_number(descriptor);
  if (number >= 0) syscall(SYS_close, number);
  descriptor->number = -1;
}

uint64_t descriptors_left(void) {
  int saved_errno = errno;
  struct rlimit limit = {INT_MAX, INT_MAX};
  getrlimit(RLIMIT_NOFILE, &limit);
  uint64_t numbers = min_u64(limit.rlim_cur, INT_MAX);
  uint64_t left = 0;
  for (uint64_t i = 0; i < SAMPLES; i++) {
    uint64_t first = numbers * i / SAMPLES;
    uint64_t count = numbers * (i + 1) / SAMPLES - first;
    /* The place in each stretch varies, in case every second number is open. */
    if (count && control((int)(first + i * 37 % count), F_GETFD, 0) < 0)
      left += count;
  }
  errno = saved_errno;
  return left;
}
