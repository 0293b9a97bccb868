/* Requests that each need a lot of memory, beside data that is slow to mark. A
   request builds a megabyte of small linked objects, all of which stay alive
   until it ends. The long-lived data is a ring of small nodes in random order,
   which a marker can only follow one cache miss at a time. */
#include "bench/workloads/pile.h"
#include "bench/workloads/shard.h"

enum { NODES_PER_REQUEST = 8 };

static uint64_t threads = 2;
static uint64_t live = 128 * MB;
static uint64_t requests = 10000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads, with a ring each"},
    {"live", &live, MB, 1024 * GB, "bytes in rings, shared among threads"},
    {"requests", &requests, 1, 1024 * GB, "requests, shared among threads"},
    SERVING_OPTIONS,
    {0},
};

static struct link *ring_new(struct shard *shard, uint64_t count) {
  if (count == 0) fail("live is too small to give each thread a ring");
  struct link **order = bench_alloc(count * sizeof *order);
  shard_count_new(shard, count * (sizeof *order + sizeof **order));
  for (uint64_t i = 0; i < count; i++) {
    struct link *node = bench_alloc(sizeof *node);
    blob_fill(node->payload, sizeof node->payload, scramble(i));
    uint64_t place = random_below(&shard->random, i + 1);
    if (place < i) bench_store(&order[i], order[place]);
    bench_store(&order[place], node);
  }
  struct link *first = order[0];
  for (uint64_t i = 0; i < count; i++) {
    bench_store(&order[i]->next, i + 1 < count ? order[i + 1] : first);
    /* Or a stale pointer to the array would make the ring quick to mark. */
    bench_store(&order[i], NULL);
  }
  bench_free(order);
  shard_count_dropped(shard, count * sizeof *order);
  return first;
}

/* Reads a few nodes of the ring, and returns the one after them. */
static const struct link *serve_request(struct shard *shard,
                                        const struct link *node) {
  struct pile pile = pile_build(MB);
  shard_count_new(shard, pile_bytes(pile));
  for (int i = 0; i < NODES_PER_REQUEST; i++, node = node->next) {
    uint64_t key = blob_check_alone(node->payload, sizeof node->payload);
    shard_add_to_checksum(shard, key);
  }
  shard_count_dropped(shard, pile_bytes(pile));
  pile_drop(pile);
  return node;
}

static void *run(void *index) {
  struct shard *shard = shard_start(index);
  struct link *ring = ring_new(shard, live / threads / sizeof *ring);
  shard_built(shard, ring);

  const struct link *node = ring;
  struct serving serving =
      serving_start(shard_number(shard), requests / threads, 1);
  while (serving_next(&serving)) node = serve_request(shard, node);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_shards(start_ns, threads, run);
  return 0;
}
