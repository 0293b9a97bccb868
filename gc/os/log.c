#include "gc/os/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/os/file.h"

/* What descriptor 2 was when Ecru was loaded. Written before any thread uses
   Ecru. */
static bool started_without_stderr;
static dev_t first_device;
static ino_t first_inode;

__attribute__((constructor(101))) static void note_stderr(void) {
  int saved_errno = errno;
  struct stat status = {0};
  started_without_stderr = !os_status(STDERR_FILENO, &status) && errno == EBADF;
  first_device = status.st_dev;
  first_inode = status.st_ino;
  errno = saved_errno;
}

/* Once stderr is closed, any file or socket may get its number. One that is
   meant to replace it is left open across exec, as dup2 leaves it. */
static bool has_stderr(void) {
  struct stat status = {0};
  if (started_without_stderr || !os_status(STDERR_FILENO, &status))
    return false;
  return (status.st_dev == first_device && status.st_ino == first_inode) ||
         syscall(SYS_fcntl, STDERR_FILENO, F_GETFD) != FD_CLOEXEC;
}

static void print(const char *format, va_list arguments) {
  char line[1024] = "ecru: ";
  size_t length = sizeof "ecru: " - 1;
  size_t room = sizeof line - length - 1;
  int wanted = vsnprintf(line + length, room, format, arguments);
  if (wanted > 0) length += (size_t)wanted < room ? (size_t)wanted : room - 1;
  line[length++] = '\n';
  if (has_stderr()) os_write(STDERR_FILENO, line, length, OWN_POSITION);
}

void log_line(const char *format, ...) {
  int saved_errno = errno;
  va_list arguments;
  va_start(arguments, format);
  print(format, arguments);
  va_end(arguments);
  errno = saved_errno;
}

void log_fatal(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  print(format, arguments);
  va_end(arguments);
  abort();
}
