/* A thousand threads sleep, in epoll_wait or on a condition, through a hundred
   cycles. Nothing here declares a thread or a blocking call to Ecru. The exit
   status is 0 if they were left alone. */
#include <ecru.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

enum { THREADS = 1000, CYCLES = 100, STACK_BYTES = 256 * 1024 };

static int poller;
static sem_t started;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t woken = PTHREAD_COND_INITIALIZER;
static bool awake;
static atomic_uint interruptions;

static void sleep_in_epoll(void) {
  struct epoll_event event;
  while (epoll_wait(poller, &event, 1, -1) < 0) {
    if (errno != EINTR) err(2, "epoll_wait");
    interruptions++;
  }
}

static void sleep_on_condition(void) {
  pthread_mutex_lock(&mutex);
  while (!awake) pthread_cond_wait(&woken, &mutex);
  pthread_mutex_unlock(&mutex);
}

static uintptr_t *new_number(uintptr_t value) {
  uintptr_t *number = ecru_alloc_data(sizeof *number);
  if (!number) err(2, "ecru_alloc_data");
  *number = value;
  return number;
}

static void *run(void *arg) {
  uintptr_t index = (uintptr_t)arg;
  uintptr_t *kept = new_number(index);
  sem_post(&started);
  (index % 2 ? sleep_in_epoll : sleep_on_condition)();
  if (!ecru_base(kept) || *kept != index) errx(2, "an object was lost");
  return NULL;
}

int main(void) {
  int bell = eventfd(0, 0);
  poller = epoll_create1(0);
  if (epoll_ctl(poller, EPOLL_CTL_ADD, bell,
                &(struct epoll_event){.events = EPOLLIN})) {
    err(2, "epoll_ctl");
  }
  sem_init(&started, 0, 0);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  pthread_t threads[THREADS];
  for (uintptr_t i = 0; i < THREADS; i++) {
    errno = pthread_create(&threads[i], &attributes, run, (void *)i);
    if (errno) err(2, "pthread_create");
    if (sem_wait(&started)) err(2, "sem_wait");
  }

  struct ecru_stats before, after;
  ecru_get_stats(&before);
  do {
    for (int i = 0; i < THREADS; i++) new_number(THREADS);
    ecru_collect();
    ecru_get_stats(&after);
  } while (after.cycles - before.cycles < CYCLES && !interruptions);

  eventfd_write(bell, 1);
  pthread_mutex_lock(&mutex);
  awake = true;
  pthread_cond_broadcast(&woken);
  pthread_mutex_unlock(&mutex);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);

  uint64_t signals = after.signals - before.signals;
  printf("%" PRIu64 " threads, %" PRIu64 " cycles, %u EINTR, %" PRIu64
         " signals\n",
         after.threads, after.cycles - before.cycles, interruptions, signals);
  /* A condition hides signals, so they are counted. This thread may get a few a
     cycle while it runs; waiters that were not blocked would get hundreds. */
  return interruptions || signals > 50 * CYCLES;
}
