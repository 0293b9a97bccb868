/* Ecru's threads neither keep a process alive nor spoil its end. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/hosts/host.h"

static atomic_bool worked;

static void *work_late(void *unused) {
  usleep(50000);
  worked = true;
  return unused;
}

static void check_at_exit(void) {
  ecru_collect();
  CHECK(worked);
}

static void ignore(void *object, void *arg) {
  (void)object;
  (void)arg;
}

CASE(process_ends_with_the_last_of_its_own_threads) {
  if (under_tsan() || getenv("HOST_EMULATOR")) {
    skip("TSan and an emulator have threads that outlast the program's");
  }
  CHECK(!ecru_init("scan_threads=2") && !atexit(check_at_exit));
  CHECK(ecru_finalizer_add(token_new(), ignore, NULL));
  pthread_t unattached;
  CHECK(!pthread_create(&unattached, NULL, work_late, NULL));
  CHECK(!pthread_detach(unattached));
  pthread_exit(NULL);
}

static int trace_file;

static off_t trace_size(void) {
  struct stat status;
  CHECK(!fstat(trace_file, &status));
  return status.st_size;
}

/* This runs after Ecru's own exit handler. */
static void expect_trace_at_rest(void) {
  off_t size = trace_size();
  ecru_collect();
  ecru_collect();
  CHECK(size > 0 && trace_size() == size);
}

CASE(trace_is_not_written_while_the_process_ends) {
  char path[] = "/tmp/ecru-trace-XXXXXX";
  char settings[64];
  trace_file = mkstemp(path);
  snprintf(settings, sizeof settings, "trace=%s", path);
  CHECK(!atexit(expect_trace_at_rest) && !ecru_init(settings));
  unlink(path);
  ecru_collect();
}
