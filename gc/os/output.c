#include "gc/os/output.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/base/text.h"
#include "gc/os/file.h"

static int open_path(struct descriptor *descriptor, const char *path,
                     int flags) {
  flags |= O_WRONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  int error = descriptor_adopt(
      descriptor, syscall(SYS_openat, AT_FDCWD, path, flags, 0666));
  /* O_NONBLOCK was only for the open. Writes must wait for a slow reader. */
  if (!error) syscall(SYS_fcntl, descriptor_number(descriptor), F_SETFL, 0);
  return error;
}

/* Keeps the path as an absolute one, since a daemon that closes descriptors
   changes its directory too. */
static void remember_path(struct output *output, const char *path) {
  bool relative = *path != '/';
  if (relative && !getcwd(output->path, sizeof output->path)) return;
  struct text text = {output->path, sizeof output->path, strlen(output->path)};
  text_add(&text, "%s%s", relative ? "/" : "", path);
  if (text.length >= text.size) output->path[0] = '\0';
}

int output_create(struct output *output, const char *path) {
  memset(output, 0, sizeof *output);
  int error = open_path(&output->descriptor, path, O_CREAT | O_TRUNC);
  if (error) return error;
  struct stat status = {0};
  output->regular =
      os_status(descriptor_number(&output->descriptor), &status) &&
      S_ISREG(status.st_mode);
  if (output->regular) remember_path(output, path);
  return 0;
}

/* Opens the file again, if it is still the same one. The path may lead to
   another file by now, even one with the same inode, so the size is checked
   too. Such a file must not even be opened: closing it would drop the program's
   locks on it. A write that was cut short may have added up to `slack`
   bytes. */
static bool reopen(struct output *output, size_t slack) {
  struct descriptor *old = &output->descriptor;
  struct descriptor fresh;
  struct stat status = {0};
  if (stat(output->path, &status) || status.st_dev != old->device ||
      status.st_ino != old->inode ||
      (uint64_t)status.st_size - output->size > slack ||
      open_path(&fresh, output->path, 0)) {
    return false;
  }
  if (fresh.device != old->device || fresh.inode != old->inode) {
    descriptor_close(&fresh);
    return false;
  }
  *old = fresh;
  return true;
}

int output_write(struct output *output, const void *buffer, size_t bytes,
                 uint64_t position) {
  int64_t at = output->regular ? (int64_t)position : OWN_POSITION;
  int error;
  do {
    error = os_write(descriptor_number(&output->descriptor), buffer, bytes, at);
  } while (error == EBADF && descriptor_number(&output->descriptor) < 0 &&
           reopen(output, bytes));
  if (!error) output->size = max_u64(output->size, position + bytes);
  return error;
}

int output_truncate(struct output *output, uint64_t size) {
  if (ftruncate(descriptor_number(&output->descriptor), (off_t)size)) {
    return errno;
  }
  output->size = size;
  return 0;
}

void output_close(struct output *output) {
  descriptor_close(&output->descriptor);
}
