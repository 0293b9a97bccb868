/* A service that is split into shards, each with its own thread and its own
   long-lived data. The threads share no objects, so whatever the allocator and
   the schedule, a run reports the same bytes and the same checksum. One that
   drops requests has done other work, and reports no checksum. */
#ifndef ECRU_BENCH_WORKLOADS_SHARD_H
#define ECRU_BENCH_WORKLOADS_SHARD_H

#include "bench/workloads/serving.h"

/* Only its own thread uses a shard, until all have been joined. */
struct shard {
  /* Volatile, as its only purpose is to keep the data live to the end. That is
     never freed, as a collector does not pay for that. */
  _Alignas(128) void *volatile data;
  uint64_t random;
  uint64_t checksum;
  uint64_t live_bytes;
  uint64_t peak_live_bytes;
  uint64_t allocated_bytes;
};

static struct shard shards[THREADS_MAX];
static uint64_t shards_in_use; /* written before the threads start */
static pthread_barrier_t all_built;
static uint64_t built_cpu_ns; /* written by one thread, read after the joins */

/* `index` is the argument that the thread was started with. */
static inline struct shard *shard_start(const void *index) {
  uint64_t number = *(const uint64_t *)index;
  shards[number].random = number << 48;
  return &shards[number];
}

static inline uint64_t shard_number(const struct shard *shard) {
  return (uint64_t)(shard - shards);
}

static inline void shard_count_new(struct shard *shard, uint64_t bytes) {
  shard->allocated_bytes += bytes;
  shard->live_bytes += bytes;
  if (shard->live_bytes > shard->peak_live_bytes) {
    shard->peak_live_bytes = shard->live_bytes;
  }
}

static inline void shard_count_dropped(struct shard *shard, uint64_t bytes) {
  shard->live_bytes -= bytes;
}

static inline void shard_add_to_checksum(struct shard *shard, uint64_t value) {
  shard->checksum = scramble(shard->checksum ^ value);
}

static inline void *wait_until_all_built(void *unused) {
  pthread_barrier_wait(&all_built);
  return unused;
}

/* Waits until every shard has its long-lived data. steady_cpu_ns, per_second
   and the schedule of arrivals count from that moment. */
static inline void shard_built(struct shard *shard, void *data) {
  shard->data = data;
  bench_call_blocking(wait_until_all_built, NULL);
  if (shard == shards) {
    bench_set_up();
    built_cpu_ns = process_cpu_ns();
    serving_open(shards_in_use);
  }
  /* So that no thread's work goes uncounted. */
  bench_call_blocking(wait_until_all_built, NULL);
}

/* Runs `start` on `count` threads, each of which calls shard_start, shard_built
   and serving_start, and reports all the workload's figures. */
static inline void run_shards(uint64_t start_ns, uint64_t count,
                              void *(*start)(void *)) {
  serving_check_options();
  shards_in_use = count;
  pthread_barrier_init(&all_built, NULL, (unsigned)count);
  run_threads(count, start);
  report("steady_cpu_ns", process_cpu_ns() - built_cpu_ns);

  uint64_t live_bytes = 0, allocated_bytes = 0, checksum = 0;
  for (const struct shard *shard = shards; shard < shards + count; shard++) {
    live_bytes += shard->peak_live_bytes;
    allocated_bytes += shard->allocated_bytes;
    checksum += shard->checksum;
  }
  workload_finish(start_ns, live_bytes);
  serving_report();
  report("allocated_bytes", allocated_bytes);
  /* Short enough for readers of JSON that hold numbers as doubles. */
  if (arrivals_dropped() == 0) report("checksum", (uint32_t)checksum);
}

#endif
