#include "bench/harness/process.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

#include "bench/harness/report.h"

static uint64_t read_clock(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

uint64_t now_ns(void) { return read_clock(CLOCK_MONOTONIC); }

uint64_t process_cpu_ns(void) { return read_clock(CLOCK_PROCESS_CPUTIME_ID); }

void sleep_until(uint64_t deadline_ns) {
  struct timespec deadline = {.tv_sec = (time_t)(deadline_ns / SECOND),
                              .tv_nsec = (long)(deadline_ns % SECOND)};
  while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL) ==
         EINTR) {
  }
}

static uint64_t status_bytes(const char *label) {
  FILE *status = fopen("/proc/self/status", "re");
  if (!status) fail("cannot open /proc/self/status; is /proc mounted?");
  char line[256];
  size_t length = strlen(label);
  while (fgets(line, sizeof line, status)) {
    if (strncmp(line, label, length) == 0) {
      fclose(status);
      return strtoull(line + length, NULL, 10) * 1024;
    }
  }
  fail("/proc/self/status has no %s line", label);
}

uint64_t resident_bytes(void) { return status_bytes("VmRSS:"); }

void report_process(uint64_t start_ns) {
  report("wall_ns", now_ns() - start_ns);
  report("cpu_ns", process_cpu_ns());
  /* Not ru_maxrss, which starts from the size of the parent. */
  report("peak_rss_bytes", status_bytes("VmHWM:"));
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  report("page_faults", (uint64_t)usage.ru_minflt);
}
