/* A process with known objects and threads, for the tests of the gdb script.

     scene         calls `ready`, where gdb has a breakpoint, and then collects
     scene abort   leaves a core file there instead
     scene wait    waits there until gdb has attached and set `go_on` */
#include <ecru.h>
#include <inttypes.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { POINTS = 1000, SECONDS_AT_MOST = 120 };

/* The script must not take these for the library's own. */
struct heap {
  int running;
} heap;
struct segment {
  char collector;
} segment;

struct point {
  struct point *next;
  long x, y;
};

static const struct ecru_field point_fields[] = {
    {offsetof(struct point, next), sizeof(void *), &ecru_pointer_type}};
static struct ecru_type point_type = {.name = "point",
                                      .size = sizeof(struct point),
                                      .fields = point_fields,
                                      .field_count = 1};

struct point *points;
char *plain, *data, *large, *young;
uintptr_t hidden_garbage; /* complemented */
volatile bool go_on;

static sem_t started;
static atomic_ulong spins;

static void *spin(void *unused) {
  sem_post(&started);
  for (;;) spins++;
  return unused;
}

/* After a stop, that thread counts as blocked until it next has a CPU. */
static void await_spinning(void) {
  for (unsigned long seen = spins; spins == seen;) usleep(1000);
}

static void *rest(void *unused) {
  sem_post(&started);
  for (;;) pause();
  return unused;
}

static void *rest_blocked(void *unused) {
  return ecru_call_blocking(rest, unused);
}

static void await_start(void) {
  while (sem_wait(&started)) {
  }
}

static void start_threads(void) {
  pthread_t thread;
  sem_init(&started, 0, 0);
  if (ecru_thread_create(&thread, NULL, spin, NULL)) abort();
  await_start();
  if (ecru_thread_create(&thread, NULL, rest_blocked, NULL)) abort();
  await_start();
  if (pthread_create(&thread, NULL, rest, NULL)) abort();
  await_start();
}

/* They begin in a stop, which is tried again after more allocation if a thread
   was late for it. */
__attribute__((noinline)) static void await_young_cycles(void) {
  struct ecru_stats stats;
  for (ecru_get_stats(&stats); !stats.young_size; ecru_get_stats(&stats)) {
    ecru_alloc_data(64 << 10);
  }
}

__attribute__((noinline)) static void make_objects(void) {
  plain = ecru_alloc(40);
  data = ecru_alloc_data(1000);
  large = ecru_alloc(100000);
  hidden_garbage = ~(uintptr_t)ecru_alloc(40);
  for (int i = 0; i < POINTS; i++) {
    struct point *point = ecru_alloc_typed(&point_type);
    ecru_store(&point->next, points);
    points = point;
  }
}

__attribute__((noinline)) static void clear_dead_stack(void) {
  char dead[8192];
  explicit_bzero(dead, sizeof dead);
}

static void print_figures(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  printf("the program has cycles %" PRIu64 "\n", stats.cycles);
  printf("the program has live_bytes %" PRIu64 "\n", stats.live_bytes);
  printf("the program has allocated_bytes %" PRIu64 "\n",
         stats.allocated_bytes);
  fflush(stdout);
}

__attribute__((noinline)) void ready(void) { __asm__ __volatile__(""); }

int main(int argc, char **argv) {
  const char *mode = argc > 1 ? argv[1] : "";
  alarm(SECONDS_AT_MOST);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); /* gdb is a sibling, for Yama */
  if (ecru_init("young_size=4M,scan_threads=1")) return 1;
  await_young_cycles();
  start_threads();
  make_objects();
  clear_dead_stack();
  ecru_collect();
  ecru_collect();
  await_spinning();
  young = ecru_alloc(200);
  print_figures();

  if (!strcmp(mode, "abort")) abort();
  while (!strcmp(mode, "wait") && !go_on) usleep(1000);
  ready();

  struct ecru_stats before;
  struct ecru_stats after;
  ecru_get_stats(&before);
  ecru_collect();
  ecru_get_stats(&after);
  printf("the collector sent %" PRIu64 " signals\n",
         after.signals - before.signals);
  return 0;
}
