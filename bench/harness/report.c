#include "bench/harness/report.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

void report(const char *name, uint64_t value) {
  printf("%s %" PRIu64 "\n", name, value);
}

void report_part(const char *group, const char *name, uint64_t value) {
  printf("%s_%s %" PRIu64 "\n", group, name, value);
}

void fail(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  fprintf(stderr, "%s: ", program_invocation_short_name);
  vfprintf(stderr, format, arguments);
  fputc('\n', stderr);
  va_end(arguments);
  _exit(1); /* Other threads may be running: skip the exit handlers. */
}
