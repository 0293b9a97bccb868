#include "gc/os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

static int write_all(int fd, const char *next, size_t bytes, int64_t position) {
  while (bytes) {
    long written = position == OWN_POSITION
                       ? syscall(SYS_write, fd, next, bytes)
                       : syscall(SYS_pwrite64, fd, next, bytes, position);
    if (written < 0 && errno != EINTR) return errno;
    if (written > 0) {
      next += written;
      bytes -= (size_t)written;
      if (position != OWN_POSITION) position += written;
    }
  }
  return 0;
}

bool os_status(int fd, struct stat *status) {
  return syscall(SYS_fstat, fd, status) == 0;
}

bool os_read_file(const char *path, char *buffer, size_t size) {
  long fd = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  size_t length = 0;
  long got;
  do {
    got = syscall(SYS_read, fd, buffer + length, size - 1 - length);
    if (got > 0) length += (size_t)got;
  } while (got > 0 || (got < 0 && errno == EINTR));
  syscall(SYS_close, fd);
  buffer[length] = '\0';
  return got == 0;
}

void os_read_lines(const char *path, char *buffer, size_t size,
                   void (*visit)(void *arg, const char *line), void *arg) {
  long fd = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return;
  size_t length = 0; /* of the line so far, which may be more than fits */
  char chunk[512];
  long got;
  do {
    got = syscall(SYS_read, fd, chunk, sizeof chunk);
    if (got == 0 && length) chunk[got++] = '\n';
    for (long i = 0; i < got; i++) {
      bool ends = chunk[i] == '\n';
      if (length < size) buffer[length] = (char)(ends ? '\0' : chunk[i]);
      if (ends && length < size) visit(arg, buffer);
      length = ends ? 0 : length + 1;
    }
  } while (got > 0 || (got < 0 && errno == EINTR));
  syscall(SYS_close, fd);
}

int os_write(int fd, const void *buffer, size_t bytes, int64_t position) {
  sigset_t signals;
  sigset_t before;
  sigset_t pending;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  sigaddset(&signals, SIGXFSZ);
  pthread_sigmask(SIG_BLOCK, &signals, &before);
  sigpending(&pending);
  int error = write_all(fd, buffer, bytes, position);
  int raised = error == EPIPE ? SIGPIPE : SIGXFSZ;
  /* Discard the signal that the write raised, unless one was pending already:
     that one is the program's own. */
  if ((error == EPIPE || error == EFBIG) && !sigismember(&pending, raised)) {
    struct timespec at_once = {0, 0};
    sigemptyset(&signals);
    sigaddset(&signals, raised);
    syscall(SYS_rt_sigtimedwait, &signals, NULL, &at_once, (size_t)NSIG / 8);
  }
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return error;
}
