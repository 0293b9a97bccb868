#include "gc/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "gc/base/file.h"

static void print(const char *format, va_list arguments) {
  char line[1024] = "ecru: ";
  size_t length = sizeof "ecru: " - 1;
  size_t room = sizeof line - length - 1;
  int wanted = vsnprintf(line + length, room, format, arguments);
  if (wanted > 0) length += (size_t)wanted < room ? (size_t)wanted : room - 1;
  line[length++] = '\n';
  os_write(STDERR_FILENO, line, length);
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
