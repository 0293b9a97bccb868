/* The flip under a deep stack (Ecru only). A thread descends, holding an object
   in each call, and polls at the bottom while the main thread collects. */
#include <ecru.h>
#include <stdatomic.h>

#include "bench/workloads/blob.h"
#include "bench/workloads/wait.h"

enum { BLOB_BYTES = 32, CALL_BYTES_MAX = 1024 };

struct locals {
  uint64_t *blob;
};

ECRU_TYPE(locals_type, struct locals, blob);

static uint64_t depth = 100;
static uint64_t precise = 1;
static uint64_t cycles = 50;

static const struct workload_option options[] = {
    {"depth", &depth, 1, MB, "calls on the stack"},
    {"precise", &precise, 0, 1, "0 leaves the whole stack conservative"},
    {"cycles", &cycles, 1, 1000000, "cycles at the bottom"},
    {0},
};

static sem_t at_bottom;
static atomic_bool done;

__attribute__((noinline)) static void descend(uint64_t level) {
  struct locals locals = {NULL};
  struct ecru_frame frame;
  ecru_frame_push(&frame, &locals_type, &locals, sizeof locals);
  locals.blob = blob_new(BLOB_BYTES, scramble(level));
  if (level < depth) {
    descend(level + 1);
  } else {
    sem_post(&at_bottom);
    while (!done) ecru_safepoint();
  }
  blob_check(locals.blob, BLOB_BYTES, scramble(level));
  ecru_frame_pop(&frame);
}

static void *descend_from_top(void *unused) {
  descend(1);
  return unused;
}

static void *run(void *unused) {
  return precise ? ecru_call_precise(descend_from_top, unused)
                 : descend_from_top(unused);
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  sem_init(&at_bottom, 0, 0);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, MB + depth * CALL_BYTES_MAX);
  pthread_t thread;
  int error = ecru_thread_create(&thread, &attributes, run, NULL);
  if (error != 0) fail("cannot start a thread (error %d)", error);

  wait_for(&at_bottom);
  ecru_collect(); /* The first scan of a frame is not what is measured. */
  bench_set_up();
  for (uint64_t i = 0; i < cycles; i++) ecru_collect();
  done = true;
  join_thread(thread);
  pthread_attr_destroy(&attributes);
  workload_finish(start_ns, depth * BLOB_BYTES);
  return 0;
}
