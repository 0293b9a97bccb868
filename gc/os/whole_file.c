#include "gc/os/whole_file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/base/text.h"
#include "gc/os/file.h"
#include "gc/os/thread.h"

bool whole_file_is_stream(const char *path) {
  struct stat status;
  return strstr(path, "/dev/std") == path || strstr(path, "/dev/fd/") == path ||
         (!stat(path, &status) && !S_ISREG(status.st_mode));
}

static long create(const char *path, int flags, mode_t mode) {
  return syscall(SYS_openat, AT_FDCWD, path,
                 flags | O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK,
                 mode);
}

static int write_and_close(long fd, const void *bytes, size_t count) {
  /* O_NONBLOCK was only for the open. Writes must wait for a slow reader. */
  syscall(SYS_fcntl, fd, F_SETFL, 0L);
  int error = os_write((int)fd, bytes, count, OWN_POSITION);
  return syscall(SYS_close, fd) && !error ? errno : error;
}

int whole_file_write(const char *path, const void *bytes, size_t count) {
  char draft[PATH_MAX + 32];
  struct text name = text_in(draft, sizeof draft);
  text_add(&name, "%s.%d.tmp", path, os_thread_id());
  struct stat old = {.st_mode = S_IFREG | 0666};
  lstat(path, &old);
  long fd = S_ISREG(old.st_mode) && name.length < sizeof draft
                ? create(draft, O_EXCL, old.st_mode & 0777)
                : -1;
  if (fd < 0) {
    fd = create(path, whole_file_is_stream(path) ? O_APPEND : O_TRUNC, 0666);
    return fd < 0 ? errno : write_and_close(fd, bytes, count);
  }
  int error = write_and_close(fd, bytes, count);
  if (!error && rename(draft, path)) error = errno;
  if (error) unlink(draft);
  return error;
}

int whole_file_check(const char *path) {
  struct stat status;
  if (!stat(path, &status)) {
    if (S_ISDIR(status.st_mode)) return EISDIR;
    return access(path, W_OK) ? errno : 0;
  }
  if (errno != ENOENT) return errno;
  const char *slash = strrchr(path, '/');
  char folder[PATH_MAX];
  struct text name = text_in(folder, sizeof folder);
  text_add(&name, "%.*s.", slash ? (int)(slash + 1 - path) : 0, path);
  return access(folder, W_OK) ? errno : 0;
}
