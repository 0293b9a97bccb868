/* Objects of a middling age. A broker delivers each message to one, two or
   three subscribers, and holds it until the slowest has acknowledged it. Each
   subscriber lags by a different amount, so at the default size a message lives
   for up to some 100 MB of allocation, and nearly all for more than 8 MB. */
#include "bench/workloads/blob.h"
#include "bench/workloads/shard.h"

enum {
  SUBSCRIBERS = 256,
  COPIES_MAX = 3,
  HEADER_BYTES = 32,
  BODY_MIN = 64,
  BODY_MAX = 512,
  ACKNOWLEDGED_TOGETHER = 16,
  STEP_MESSAGES = 64,
};

struct message {
  uint64_t *header;
  uint64_t *body;
  uint64_t key; /* the header and the body follow from it */
  uint64_t unacknowledged;
};

struct delivery {
  struct delivery *next;
  struct message *message;
};

struct subscriber {
  struct delivery *oldest;
  struct delivery *newest;
  uint64_t waiting;
  uint64_t lag; /* deliveries that still wait after an acknowledgement */
};

static uint64_t threads = 2;
static uint64_t backlog = 256 * KB;
static uint64_t messages = 8000000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads, with 256 subscribers each"},
    {"backlog", &backlog, 1, GB, "waiting deliveries, shared among threads"},
    {"messages", &messages, 1, 1024 * GB, "messages, shared among threads"},
    SERVING_OPTIONS,
    {0},
};

static size_t body_size(uint64_t key) {
  return BODY_MIN + 8 * (key % ((BODY_MAX - BODY_MIN) / 8 + 1));
}

static uint64_t message_bytes(uint64_t key) {
  return sizeof(struct message) + HEADER_BYTES + body_size(key);
}

static void acknowledge_oldest(struct shard *shard,
                               struct subscriber *subscriber) {
  struct delivery *delivery = subscriber->oldest;
  if (!delivery) fail("a live delivery was overwritten");
  struct message *message = delivery->message;
  bench_store(&subscriber->oldest, delivery->next);
  if (--subscriber->waiting == 0) bench_store(&subscriber->newest, NULL);
  /* Or a stale pointer to this delivery would keep all the later ones. */
  bench_store(&delivery->next, NULL);
  bench_free(delivery);
  shard_count_dropped(shard, sizeof *delivery);

  blob_check(message->header, HEADER_BYTES, ~message->key);
  shard_add_to_checksum(shard, message->key);
  if (--message->unacknowledged > 0) return;
  blob_check(message->body, body_size(message->key), message->key);
  shard_count_dropped(shard, message_bytes(message->key));
  bench_free(message->header);
  bench_free(message->body);
  bench_free(message);
}

static void deliver(struct shard *shard, struct subscriber *subscriber,
                    struct message *message) {
  struct delivery *delivery = bench_alloc(sizeof *delivery);
  shard_count_new(shard, sizeof *delivery);
  bench_store(&delivery->next, NULL);
  bench_store(&delivery->message, message);
  struct delivery *last = subscriber->newest;
  bench_store(last ? &last->next : &subscriber->oldest, delivery);
  bench_store(&subscriber->newest, delivery);

  if (++subscriber->waiting < subscriber->lag + ACKNOWLEDGED_TOGETHER) return;
  while (subscriber->waiting > subscriber->lag) {
    acknowledge_oldest(shard, subscriber);
  }
}

static void publish(struct shard *shard, struct subscriber *subscribers) {
  uint64_t key = scramble(shard->random++);
  uint64_t copies = 1 + random_below(&shard->random, COPIES_MAX);
  struct message *message = bench_alloc(sizeof *message);
  message->key = key;
  message->unacknowledged = copies;
  bench_store(&message->header, blob_new(HEADER_BYTES, ~key));
  bench_store(&message->body, blob_new(body_size(key), key));
  shard_count_new(shard, message_bytes(key));
  for (; copies > 0; copies--) {
    uint64_t chosen = random_below(&shard->random, SUBSCRIBERS);
    deliver(shard, &subscribers[chosen], message);
  }
}

/* The lags are spread evenly, from none to twice their mean. */
static struct subscriber *subscribers_new(struct shard *shard) {
  struct subscriber *all = bench_alloc(SUBSCRIBERS * sizeof *all);
  shard_count_new(shard, SUBSCRIBERS * sizeof *all);
  for (uint64_t i = 0; i < SUBSCRIBERS; i++) {
    bench_store(&all[i].oldest, NULL);
    bench_store(&all[i].newest, NULL);
    all[i].waiting = 0;
    all[i].lag = 2 * i * (backlog / threads) / SUBSCRIBERS / SUBSCRIBERS;
  }
  return all;
}

static void *run(void *index) {
  struct shard *shard = shard_start(index);
  struct subscriber *subscribers = subscribers_new(shard);
  /* About as many as it takes to fill the longest queue. */
  for (uint64_t i = 0; i < backlog / threads; i++) publish(shard, subscribers);
  shard_built(shard, subscribers);

  struct serving serving =
      serving_start(shard_number(shard), messages / threads, STEP_MESSAGES);
  while (serving_next(&serving)) publish(shard, subscribers);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_shards(start_ns, threads, run);
  return 0;
}
