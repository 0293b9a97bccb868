#include "stress/harness/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gc/base/common.h"

static _Atomic uint64_t *tallies;

void report_open(void) {
  tallies = mmap(NULL, TALLIES * sizeof *tallies, PROT_READ | PROT_WRITE,
                 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (tallies == MAP_FAILED) {
    perror("stress: cannot map the tallies");
    exit(EXIT_FAILURE);
  }
}

void tally_add(enum tally tally, uint64_t amount) {
  add_relaxed(&tallies[tally], amount);
}

uint64_t tally_read(enum tally tally) { return load_relaxed(&tallies[tally]); }

void broken(const char *format, ...) {
  char message[512];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  fprintf(stderr, "oracle: %s\n", message);
  _exit(VERDICT_ORACLE);
}

/* The sanitizers ask for these. A round ends at its first report, with a status
   that names the reporter. */
_Static_assert(VERDICT_TSAN == 66 && VERDICT_ASAN == 67, "as in the options");

/* NOLINTBEGIN(bugprone-reserved-identifier) */
const char *__tsan_default_options(void) {
  return "halt_on_error=1:exitcode=66:atexit_sleep_ms=0";
}

const char *__asan_default_options(void) { return "exitcode=67"; }
/* NOLINTEND(bugprone-reserved-identifier) */
