/* Fragmentation. The live bytes stay constant while the size of new objects
   doubles, phase by phase, from 64 bytes to 1 MB. Evicting the oldest object
   empties whole segments. Evicting at random leaves survivors scattered over
   them, which a non-moving allocator cannot gather. */
#include "bench/workloads/blob.h"

#define SMALLEST 64
#define LARGEST MB

struct item {
  uint64_t size;
  uint64_t key;
  uint64_t payload[];
};

/* A ring of items, oldest first. */
struct queue {
  struct item **items;
  uint64_t capacity;
  uint64_t head;
  uint64_t count;
  uint64_t bytes;    /* the ring's own included */
  uint64_t checksum; /* the sum of the items' keys */
  uint64_t random;
};

static uint64_t live = 64 * MB;
static uint64_t turnover = 4;
static uint64_t at_random = 0;

static const struct workload_option options[] = {
    {"live", &live, 2 * LARGEST, 1024 * GB, "live bytes"},
    {"turnover", &turnover, 1, 1000, "a phase allocates this many times live"},
    {"random", &at_random, 0, 1, "1 evicts at random, 0 the oldest"},
    {0},
};

static struct item **queue_slot(const struct queue *queue, uint64_t position) {
  return &queue->items[(queue->head + position) % queue->capacity];
}

static void evict(struct queue *queue) {
  struct item **oldest = queue_slot(queue, 0);
  struct item **chosen = queue_slot(
      queue, at_random ? random_below(&queue->random, queue->count) : 0);
  struct item *item = *chosen;
  bench_store(chosen, *oldest);
  bench_store(oldest, NULL);
  queue->head++;
  queue->count--;

  if (item->size < SMALLEST || item->size > LARGEST) {
    fail("a live item was overwritten");
  }
  blob_check(item->payload, item->size - sizeof *item, item->key);
  queue->bytes -= item->size;
  queue->checksum -= item->key;
  bench_free(item);
}

static void add(struct queue *queue, uint64_t size) {
  struct item *item = bench_alloc_data(size);
  item->size = size;
  item->key = scramble(queue->head + queue->count);
  blob_fill(item->payload, size - sizeof *item, item->key);
  bench_store(queue_slot(queue, queue->count++), item);
  queue->bytes += size;
  queue->checksum += item->key;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  struct queue queue = {.capacity = live / SMALLEST};
  uint64_t ring_bytes = queue.capacity * sizeof(struct item *);
  queue.items = bench_alloc(ring_bytes);
  queue.bytes = ring_bytes;

  uint64_t peak_bytes = 0;
  for (uint64_t size = SMALLEST; size <= LARGEST; size *= 2) {
    for (uint64_t n = turnover * live / size; n > 0; n--) {
      while (queue.count > 0 && queue.bytes + size > live) evict(&queue);
      add(&queue, size);
      if (queue.bytes > peak_bytes) peak_bytes = queue.bytes;
    }
  }

  while (queue.count > 0) evict(&queue);
  if (queue.checksum != 0) fail("a live item was swapped");
  bench_free(queue.items);
  workload_finish(start_ns, peak_bytes);
  return 0;
}
