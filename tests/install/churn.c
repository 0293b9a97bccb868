/* Usage: churn MEGABYTES

   Eight threads keep 100 MB of lists alive, and replace lists at random until
   they have allocated that much in all. Each list is verified when it is
   replaced, and all are at the end. Built against the installed library:

     cc -O2 churn.c $(pkg-config --cflags --libs ecru) && ./a.out 20000 */
#include <ecru.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#define MEGABYTE UINT64_C(1000000)

enum { THREADS = 8, LISTS = 8192, LIST_LENGTH = 16 };

/* A node's stamp decides its payload's size and contents, and the next stamp.
 */
struct node {
  struct node *next;
  uint64_t *payload;
  uint64_t stamp;
  uint64_t position;
};

struct worker {
  struct node **lists;
  uint64_t *stamps; /* of each list's head */
  uint64_t random;
  uint64_t quota, allocated; /* bytes */
};

static uint64_t scramble(uint64_t value) {
  value = (value + 1) * UINT64_C(0x9e3779b97f4a7c15);
  return value ^ (value >> 29);
}

static size_t payload_words(uint64_t stamp) { return 2 + 2 * (stamp % 7); }

static void *checked(void *object) {
  if (!object) err(1, "allocation failed");
  return object;
}

static void fill(struct worker *worker, size_t list) {
  uint64_t stamp = worker->random = scramble(worker->random);
  worker->stamps[list] = stamp;
  struct node **link = &worker->lists[list];
  for (uint64_t position = 0; position < LIST_LENGTH; position++) {
    struct node *node = checked(ecru_alloc(sizeof *node));
    if (node->next || node->payload || node->stamp || node->position) {
      errx(1, "the new object at %p is not zeroed", (void *)node);
    }
    size_t words = payload_words(stamp);
    uint64_t *payload = checked(ecru_alloc_data(words * sizeof *payload));
    for (size_t i = 0; i < words; i++) payload[i] = stamp + i;
    node->stamp = stamp;
    node->position = position;
    ecru_store(&node->payload, payload);
    ecru_store(link, node);
    link = &node->next;
    worker->allocated += sizeof *node + words * sizeof *payload;
    stamp = scramble(stamp ^ position);
  }
}

/* Returns the list's size in bytes. */
static uint64_t verify(const struct worker *worker, size_t list) {
  uint64_t bytes = 0, stamp = worker->stamps[list];
  const struct node *node = worker->lists[list];
  for (uint64_t position = 0; position < LIST_LENGTH; position++) {
    size_t words = payload_words(stamp);
    bool intact = node && node->stamp == stamp && node->position == position;
    for (size_t i = 0; intact && i < words; i++) {
      intact = node->payload[i] == stamp + i;
    }
    if (!intact) {
      errx(1, "node %" PRIu64 " of list %zu is damaged", position, list);
    }
    bytes += sizeof *node + words * sizeof *node->payload;
    stamp = scramble(stamp ^ position);
    node = node->next;
  }
  if (node) errx(1, "list %zu has grown", list);
  return bytes;
}

static void *work(void *arg) {
  struct worker *worker = arg;
  ecru_store(&worker->lists,
             checked(ecru_alloc_array(LISTS, sizeof(struct node *))));
  ecru_store(&worker->stamps,
             checked(ecru_alloc_data(LISTS * sizeof(uint64_t))));
  for (size_t list = 0; list < LISTS; list++) fill(worker, list);
  while (worker->allocated < worker->quota) {
    size_t list = (worker->random >> 32) % LISTS;
    verify(worker, list);
    fill(worker, list);
  }
  return worker;
}

int main(int argc, char **argv) {
  char *end = NULL;
  long megabytes = argc == 2 ? strtol(argv[1], &end, 10) : 0;
  if (megabytes <= 0 || megabytes > INT32_MAX || *end) {
    errx(2, "usage: churn MEGABYTES");
  }

  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) {
    struct worker *worker = checked(ecru_alloc(sizeof *worker));
    worker->random = (uint64_t)i << 32;
    worker->quota = (uint64_t)megabytes * MEGABYTE / THREADS;
    if (ecru_thread_create(&threads[i], NULL, work, worker)) {
      errx(1, "cannot start a thread");
    }
  }
  void *workers[THREADS];
  for (int i = 0; i < THREADS; i++) {
    if (ecru_thread_join(threads[i], &workers[i])) errx(1, "cannot join");
  }
  uint64_t allocated = 0, live = 0;
  for (int i = 0; i < THREADS; i++) {
    const struct worker *worker = workers[i];
    allocated += worker->allocated;
    for (size_t list = 0; list < LISTS; list++) live += verify(worker, list);
  }

  struct ecru_stats stats;
  struct rusage usage;
  ecru_get_stats(&stats);
  getrusage(RUSAGE_SELF, &usage);
  printf("%" PRIu64 " MB allocated, %" PRIu64 " MB live and intact, %" PRIu64
         " cycles, peak resident %" PRIu64 " MB\n",
         allocated / MEGABYTE, live / MEGABYTE, stats.cycles,
         (uint64_t)usage.ru_maxrss * 1024 / MEGABYTE);
  return 0;
}
