/* With ecru-posix, Ecru's signal does not fail a wait inside libc. */
#include <errno.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "tests/hosts/host.h"

enum { SHORT_MS = 100, ENDLESS_MS = 1000000 };

static int far_end;
static pthread_t litterer;

/* Starts cycles, and returns one end of a pair of sockets. */
static FILE *begin(const char *mode, int timeout_ms) {
#ifndef __x86_64__
  skip("only x86-64's system calls are completed");
#elif __GLIBC_PREREQ(2, 41)
  skip("this glibc makes all its waits from one instruction");
#endif
  if (under_tsan()) skip("TSan runs the handler after the call has returned");
  CHECK(ecru_init("stress=on") == 0);
  litterer = litterer_start();
  int ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  far_end = ends[1];
  struct timeval timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000L};
  CHECK(!setsockopt(ends[0], SOL_SOCKET,
                    *mode == 'r' ? SO_RCVTIMEO : SO_SNDTIMEO, &timeout,
                    sizeof timeout));
  FILE *stream = fdopen(ends[0], mode);
  CHECK(stream);
  return stream;
}

static void end(FILE *stream) {
  litterer_stop(litterer);
  CHECK(stats().signals > 0);
  fclose(stream);
}

static void await_cycles(void) {
  for (uint64_t goal = stats().cycles + 3; stats().cycles < goal;) rest(500);
}

static int64_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void *send_lines(void *unused) {
  for (int i = 0; i < 20; i++) {
    await_cycles();
    CHECK(write(far_end, "x\n", 2) == 2);
  }
  return unused;
}

CASE(reads_every_line_and_keeps_the_readers_objects) {
  FILE *stream = begin("r", ENDLESS_MS);
  struct token *token = token_new();
  pthread_t sender = spawn(send_lines, NULL);
  char line[4];
  for (int i = 0; i < 20; i++)
    CHECK(fgets(line, sizeof line, stream) && *line == 'x');
  CHECK(token_is_intact(token));
  join(sender);
  end(stream);
}

/* A tick of the kernel's clock may be 10 ms. */
static void expect_timeout_since(int64_t start) {
  CHECK(errno == EAGAIN && now_ms() - start >= SHORT_MS - 10);
}

CASE(lets_a_read_time_out) {
  FILE *stream = begin("r", SHORT_MS);
  do {
    int64_t start = now_ms();
    CHECK(fgetc(stream) == EOF);
    expect_timeout_since(start);
  } while (!stats().signals);
  end(stream);
}

CASE(lets_a_write_time_out) {
  FILE *stream = begin("w", SHORT_MS);
  setvbuf(stream, NULL, _IONBF, 0);
  while (send(fileno(stream), "x", 1, MSG_DONTWAIT) == 1) continue;
  do {
    int64_t start = now_ms();
    CHECK(fputc('x', stream) == EOF);
    expect_timeout_since(start);
  } while (!stats().signals);
  end(stream);
}

/* glibc's name for its own calls, as in getaddrinfo. */
int __poll(struct pollfd *entries, nfds_t count, int milliseconds); /* NOLINT */

CASE(lets_a_poll_inside_libc_time_out) {
  FILE *stream = begin("r", ENDLESS_MS);
  do {
    int64_t start = now_ms();
    CHECK(__poll(NULL, 0, SHORT_MS) == 0 && now_ms() - start >= SHORT_MS);
  } while (!stats().signals);
  end(stream);
}

static pthread_t reader;
static _Atomic int reader_id;

static void become_reader(void) {
  reader = pthread_self();
  atomic_store(&reader_id, gettid());
}

/* /proc shows the number of the call that a thread is asleep in. */
static bool reader_is_reading(void) {
  char path[64];
  char line[4] = "";
  snprintf(path, sizeof path, "/proc/self/task/%d/syscall",
           atomic_load(&reader_id));
  FILE *file = fopen(path, "re");
  bool reading = file && fgets(line, sizeof line, file) &&
                 line[0] == '0' + SYS_read && line[1] == ' ';
  if (file) fclose(file);
  return reading;
}

static void await_completion(void) {
  while (!reader_is_reading()) rest(500);
  await_cycles();
  while (!reader_is_reading()) rest(500);
}

static void *signal_reader(void *unused) {
  await_completion();
  CHECK(pthread_kill(reader, SIGUSR1) == 0);
  return unused;
}

static volatile sig_atomic_t handled;
static void count_signal(int signal) { handled += signal == SIGUSR1; }

CASE(lets_the_programs_signal_interrupt) {
  FILE *stream = begin("r", ENDLESS_MS);
  signal(SIGUSR1, count_signal);
  become_reader();
  for (int i = 1; i <= 10; i++) {
    pthread_t sender = spawn(signal_reader, NULL);
    CHECK(fgetc(stream) == EOF && errno == EINTR && handled == i);
    join(sender);
  }
  end(stream);
}

static sigjmp_buf way_out;
static void jump_out(int signal) { siglongjmp(way_out, signal); }

CASE(lets_a_handler_jump_out_of_the_wait) {
  FILE *stream = begin("r", ENDLESS_MS);
  signal(SIGUSR1, jump_out);
  become_reader();
  struct token *token = token_new();
  pthread_t sender = spawn(signal_reader, NULL);
  if (!sigsetjmp(way_out, 1)) CHECK(!fgetc_unlocked(stream));
  join(sender);
  litter_for_cycles(3);
  CHECK(token_is_intact(token));
  end(stream);
}

static void collect_around(void *token) {
  litter_for_cycles(3);
  CHECK(token_is_intact(token));
}

static void *read_for_ever(void *stream) {
  become_reader();
  pthread_cleanup_push(collect_around, token_new());
  fgetc(stream);
  pthread_cleanup_pop(0);
  return NULL;
}

CASE(lets_the_wait_be_cancelled) {
  FILE *stream = begin("r", ENDLESS_MS);
  pthread_t thread = spawn(read_for_ever, stream);
  await_completion();
  CHECK(pthread_cancel(thread) == 0 && join(thread) == PTHREAD_CANCELED);
  end(stream);
}
