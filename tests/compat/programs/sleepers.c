/* For ecru-posix: threads that only the wrappers attach hold objects while they
   wait, and no cycle loses those or interrupts the waits. */
#include <poll.h>

#include "compat.h"

enum { THREADS = 3, CYCLES = 10 };

static int pipe_ends[2];
static pthread_barrier_t started;
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;

static void *sleep_holding(void *object) {
  pthread_barrier_wait(&started);
  struct pollfd input = {pipe_ends[0], POLLIN, 0};
  char byte;
  CHECK(poll(&input, 1, -1) == 1 && read(input.fd, &byte, 1) == 1);
  CHECK(!pthread_mutex_lock(&gate) && !pthread_mutex_unlock(&gate));
  return object;
}

static APART pthread_t start_sleeper(void) {
  pthread_t thread;
  CHECK(!pthread_create(&thread, NULL, sleep_holding, ecru_strdup("held")));
  return thread;
}

static void collect_often(void) {
  for (int i = 0; i < CYCLES; i++) {
    ecru_collect();
    CHECK(ecru_strdup("litter") && !usleep(100));
  }
}

int main(void) {
  CHECK(stats().threads == 1 && !pipe(pipe_ends));
  pthread_barrier_init(&started, NULL, THREADS + 1);
  pthread_mutex_lock(&gate);
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) threads[i] = start_sleeper();
  pthread_barrier_wait(&started);
  CHECK(stats().threads == THREADS + 1);
  collect_often();
  CHECK(write(pipe_ends[1], "abc", THREADS) == THREADS);
  collect_often();
  pthread_mutex_unlock(&gate);
  collect_often();
  for (int i = 0; i < THREADS; i++) {
    void *held;
    CHECK(!pthread_join(threads[i], &held));
    CHECK(ecru_base(held) == held && !strcmp((char *)held, "held"));
  }
  return EXIT_SUCCESS;
}
