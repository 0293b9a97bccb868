/* A large live set that dies oldest first: each new message takes the place of
   the oldest in a ring. */
#include "bench/workloads/blob.h"

enum { MESSAGE_BYTES = 1024, STEP_MESSAGES = 64 };

static uint64_t slots = 200000;
static uint64_t messages = 2400000;

static const struct workload_option options[] = {
    {"slots", &slots, 1, GB, "live messages of 1 KB"},
    {"messages", &messages, 1, 1024 * GB, "messages that replace another"},
    {0},
};

static void *run(void *unused) {
  (void)unused;
  uint64_t **ring = bench_alloc(slots * sizeof(uint64_t *));
  for (uint64_t i = 0; i < slots; i++) {
    bench_store(&ring[i], blob_new(MESSAGE_BYTES, i));
  }
  bench_set_up();

  struct steps steps = steps_start();
  for (uint64_t oldest = 0; oldest < messages; oldest++) {
    uint64_t **slot = &ring[oldest % slots];
    blob_check(*slot, MESSAGE_BYTES, oldest);
    bench_free(*slot);
    bench_store(slot, blob_new(MESSAGE_BYTES, oldest + slots));
    if ((oldest + 1) % STEP_MESSAGES == 0) steps_next(&steps);
  }
  steps_finish(&steps);

  for (uint64_t i = messages; i < messages + slots; i++) {
    blob_check(ring[i % slots], MESSAGE_BYTES, i);
  }
  return ring;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_threads(1, run);
  workload_finish(start_ns, slots * (MESSAGE_BYTES + sizeof(uint64_t *)));
  return 0;
}
