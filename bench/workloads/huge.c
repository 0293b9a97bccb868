/* Isolation. One thread allocates huge objects, fills them with pointers and
   drops them, while a bystander serves small requests and times them. With
   fewer than three CPUs its latency includes waiting for one; the flip pauses
   show what the collector itself costs it. */
#include <stdatomic.h>

#include "bench/harness/load.h"
#include "bench/workloads/blob.h"

enum { TARGETS = 1024, BLOB_BYTES = 64, RECENT = 256 };

static uint64_t size = GB;
static uint64_t objects = 8;
static uint64_t rate = 2000;

static const struct workload_option options[] = {
    {"size", &size, MB, 1024 * GB, "bytes in a huge object"},
    {"objects", &objects, 1, 1000000, "huge objects, one at a time"},
    {"rate", &rate, 1, SECOND, "the bystander's requests a second"},
    {0},
};

static atomic_bool done;

/* The huge object holds the only pointers to its targets. Not inlined, so that
   the caller is left with no pointer to it. */
__attribute__((noinline)) static void use_huge_object(uint64_t serial) {
  uint64_t count = size / sizeof(uint64_t *);
  uint64_t **slots = bench_alloc(size);
  for (uint64_t i = 0; i < TARGETS; i++) {
    bench_store(&slots[i], blob_new(BLOB_BYTES, scramble(serial + i)));
  }
  for (uint64_t i = TARGETS; i < count; i++) {
    bench_store(&slots[i], slots[i % TARGETS]);
  }

  for (uint64_t i = TARGETS; i < count; i++) {
    if (slots[i] != slots[i % TARGETS]) fail("a huge object was overwritten");
  }
  for (uint64_t i = 0; i < TARGETS; i++) {
    blob_check(slots[i], BLOB_BYTES, scramble(serial + i));
    bench_free(slots[i]);
  }
  bench_free(slots);
}

static void *serve(void *unused) {
  (void)unused;
  uint64_t *recent[RECENT];
  for (uint64_t i = 0; i < RECENT; i++) recent[i] = blob_new(BLOB_BYTES, i);
  struct load *load = load_start(rate);
  uint64_t oldest = 0;
  do {
    load_await(load);
    uint64_t **slot = &recent[oldest % RECENT];
    blob_check(*slot, BLOB_BYTES, oldest);
    bench_free(*slot);
    *slot = blob_new(BLOB_BYTES, oldest++ + RECENT);
    load_complete(load);
  } while (!done);
  load_finish(load);
  for (uint64_t i = 0; i < RECENT; i++) bench_free(recent[i]);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  pthread_t bystander = start_thread(serve, NULL);
  for (uint64_t i = 0; i < objects; i++) use_huge_object(i * TARGETS);
  done = true;
  join_thread(bystander);
  workload_finish(start_ns, size + (uint64_t)(TARGETS + RECENT) * BLOB_BYTES);
  return 0;
}
