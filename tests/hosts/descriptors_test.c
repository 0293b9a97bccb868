/* Ecru never touches a file of the program's, whatever number it has. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/hosts/host.h"

enum { NUMBERS = 1024, OWN_FILES = 8 };

static char folder[4096];
static char trace_path[sizeof folder + 16];

static void remove_folder(void) {
  unlink(trace_path);
  rmdir(folder);
}

static void enter_new_folder(void) {
  const char *parent = getenv("TEST_TMPDIR");
  snprintf(folder, sizeof folder, "%s/ecru.XXXXXX", parent ? parent : "/tmp");
  CHECK(mkdtemp(folder) && chdir(folder) == 0);
  snprintf(trace_path, sizeof trace_path, "%s/trace", folder);
  atexit(remove_folder);
}

static void start_tracing(void) {
  enter_new_folder();
  CHECK(ecru_init("trace=trace") == 0);
  ecru_collect();
}

/* The first descriptor whose link in /proc holds `part`, or -1. */
static int find_descriptor(const char *part) {
  for (int number = 0; number < NUMBERS; number++) {
    char link[32];
    char target[sizeof trace_path] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", number);
    if (readlink(link, target, sizeof target - 1) > 0 && strstr(target, part)) {
      return number;
    }
  }
  return -1;
}

static int new_file(int flags) {
  int file = memfd_create("own", flags);
  CHECK(file >= 0);
  return file;
}

static off_t size_of(int file) {
  struct stat status;
  CHECK(fstat(file, &status) == 0);
  return status.st_size;
}

static bool is_untouched(int file) {
  return size_of(file) == 0 && lseek(file, 0, SEEK_CUR) == 0;
}

static int occurrences(int file, const char *part) {
  static char text[MIB];
  ssize_t length = pread(file, text, sizeof text - 1, 0);
  CHECK(length >= 0);
  text[length] = '\0';
  int count = 0;
  for (char *at = text; (at = strstr(at, part)); at++) count++;
  return count;
}

/* Returns a file with what Ecru says during two cycles. */
static int collect_and_listen(void) {
  int usual = dup(STDERR_FILENO);
  int said = new_file(0);
  dup2(said, STDERR_FILENO);
  ecru_collect();
  ecru_collect();
  dup2(usual, STDERR_FILENO);
  return said;
}

static void check_trace_is_whole(void) {
  int trace = open(trace_path, O_RDONLY);
  CHECK(occurrences(trace, "\"mark\"") == (int)stats().cycles);
  CHECK(occurrences(trace, "[") == 1 && occurrences(trace, "]") == 1);
}

CASE(the_trace_goes_on_in_its_own_file_in_a_daemon) {
  start_tracing();
  closefrom(STDERR_FILENO + 1);
  CHECK(chdir("/") == 0);
  int files[OWN_FILES];
  for (int i = 0; i < OWN_FILES; i++) files[i] = new_file(0);
  CHECK(size_of(collect_and_listen()) == 0);
  check_trace_is_whole();
  ecru_shutdown();
  for (int i = 0; i < OWN_FILES; i++) CHECK(is_untouched(files[i]));
}

static int replace(const char *part, int file) {
  int number = find_descriptor(part);
  CHECK(number >= 0 && dup2(file, number) == number);
  close(file);
  return number;
}

CASE(the_trace_is_whole_after_its_descriptor_is_replaced) {
  start_tracing();
  int own = replace(trace_path, new_file(0));
  CHECK(size_of(collect_and_listen()) == 0);
  check_trace_is_whole();
  int second = replace(trace_path, new_file(0));
  ecru_shutdown();
  CHECK(is_untouched(own) && is_untouched(second));
  CHECK(find_descriptor(trace_path) < 0);
}

/* Many file systems give the new file the inode of the old. */
CASE(the_trace_stops_with_one_line_if_another_file_has_its_name) {
  start_tracing();
  int number = find_descriptor(trace_path);
  CHECK(close(number) == 0 && unlink(trace_path) == 0);
  CHECK(dup2(open(trace_path, O_RDWR | O_CREAT, 0600), number) == number);
  int said = collect_and_listen();
  CHECK(occurrences(said, "\n") == 1 && occurrences(said, "tracing stops"));
  ecru_shutdown();
  CHECK(is_untouched(number));
}

CASE(a_trace_into_a_pipe_stops_with_one_line_when_it_is_closed) {
  enter_new_folder();
  CHECK(mkfifo(trace_path, 0600) == 0);
  int reader = open(trace_path, O_RDONLY | O_NONBLOCK);
  int high_reader = fcntl(reader, F_DUPFD, NUMBERS - 1);
  CHECK(high_reader >= 0 && close(reader) == 0);
  CHECK(ecru_init("trace=trace") == 0);
  int own = replace(trace_path, new_file(0));
  int said = collect_and_listen();
  CHECK(occurrences(said, "\n") == 1 && occurrences(said, "tracing stops"));
  ecru_shutdown();
  CHECK(is_untouched(own));
}

static void check_no_trace_is_open(void) {
  CHECK(find_descriptor(trace_path) < 0);
}

static int kept;

static void check_file_is_kept(void) { CHECK(is_untouched(kept)); }

CASE(a_forked_child_closes_the_trace_and_nothing_else) {
  start_tracing();
  CHECK(passes_in_child(check_no_trace_is_open));
  kept = replace(trace_path, new_file(0));
  CHECK(passes_in_child(check_file_is_kept));
}

CASE(the_lowest_numbers_are_left_to_the_program) {
  enter_new_folder();
  closefrom(STDERR_FILENO + 1);
  close(STDIN_FILENO);
  CHECK(ecru_init("trace=trace,barrier=pages") == 0);
  CHECK(new_file(0) == STDIN_FILENO);
  CHECK(new_file(0) == STDERR_FILENO + 1);
}

/* The program's descriptor for the same file has the same inode. */
CASE(the_tracker_leaves_the_programs_own_pagemap_open) {
  CHECK(ecru_init("barrier=pages,scan_threads=0") == 0);
  if (stats().barrier != ECRU_BARRIER_PAGES) skip("pages are not tracked");
  int own = find_descriptor("pagemap");
  CHECK(dup2(open("/proc/thread-self/pagemap", O_RDONLY), own) == own);
  ecru_collect();
  CHECK(stats().barrier == ECRU_BARRIER_PAGES);
  ecru_shutdown();
  CHECK(fcntl(own, F_GETFD) == 0);
}

CASE(a_log_line_into_a_closed_pipe_raises_no_signal) {
  int ends[2];
  CHECK(pipe(ends) == 0 && close(ends[0]) == 0);
  signal(SIGPIPE, SIG_DFL);
  CHECK(dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
  CHECK(ecru_init("log=on,scan_threads=0") == 0);
  ecru_collect();
  CHECK(stats().cycles == 1);
}

CASE(the_log_follows_stderr_but_not_its_number) {
  CHECK(ecru_init("log=on") == 0);
  CHECK(occurrences(collect_and_listen(), "ecru: cycle") == 2);
  close(STDERR_FILENO);
  int own = new_file(MFD_CLOEXEC);
  ecru_collect();
  CHECK(own == STDERR_FILENO && is_untouched(own));
}

CASE(a_program_that_starts_without_stderr_gets_no_log) {
  if (getenv("HOST_EMULATOR")) skip("an emulated program cannot start itself");
  if (close(STDERR_FILENO) == 0) {
    CHECK(execl("/proc/self/exe", "descriptors_test", __func__, NULL) == 0);
  }
  int own = new_file(0);
  CHECK(ecru_init("log=on") == 0);
  ecru_collect();
  CHECK(own == STDERR_FILENO && is_untouched(own));
}
