/* Objects that cross threads. A producer sends batches of messages through a
   bounded queue to its consumer, which keeps the latest and drops the rest. */
#include "bench/workloads/blob.h"
#include "bench/workloads/wait.h"

enum { BATCH_MESSAGES = 256, QUEUE_BATCHES = 64, BODY_BYTES = 96 };

struct message {
  struct message *next;
  uint64_t *body;
  uint64_t serial;
  uint64_t sender;
};

struct queue {
  _Alignas(64) struct message **batches;
  sem_t filled;
  sem_t vacant;
};

static uint64_t pairs = 2;
static uint64_t batches = 40000;
static uint64_t history = 512;

static const struct workload_option options[] = {
    {"pairs", &pairs, 1, THREADS_MAX / 2, "producers, each with a consumer"},
    {"batches", &batches, 1, GB, "batches of 256 messages from each producer"},
    {"history", &history, 1, MB, "batches that a consumer keeps"},
    {0},
};

static struct queue queues[THREADS_MAX / 2];

static struct message *batch_new(uint64_t sender, uint64_t number) {
  struct message *head = NULL;
  for (uint64_t i = BATCH_MESSAGES; i-- > 0;) {
    struct message *message = bench_alloc(sizeof *message);
    message->serial = number * BATCH_MESSAGES + i;
    message->sender = sender;
    bench_store(&message->body, blob_new(BODY_BYTES, message->serial));
    bench_store(&message->next, head);
    head = message;
  }
  return head;
}

/* Checks every message on the way. */
static void batch_drop(struct message *message, uint64_t sender,
                       uint64_t number) {
  for (uint64_t i = 0; i < BATCH_MESSAGES; i++) {
    if (!message || message->sender != sender ||
        message->serial != number * BATCH_MESSAGES + i) {
      fail("a live message was overwritten");
    }
    blob_check(message->body, BODY_BYTES, message->serial);
    struct message *next = message->next;
    bench_free(message->body);
    bench_free(message);
    message = next;
  }
}

static void produce(uint64_t pair) {
  struct queue *queue = &queues[pair];
  struct steps steps = steps_start();
  for (uint64_t number = 0; number < batches; number++) {
    struct message *batch = batch_new(pair, number);
    wait_for(&queue->vacant);
    bench_store(&queue->batches[number % QUEUE_BATCHES], batch);
    sem_post(&queue->filled);
    steps_next(&steps);
  }
  steps_finish(&steps);
}

static struct message *receive(struct queue *queue, uint64_t number) {
  wait_for(&queue->filled);
  struct message **slot = &queue->batches[number % QUEUE_BATCHES];
  struct message *batch = *slot;
  bench_store(slot, NULL);
  sem_post(&queue->vacant);
  return batch;
}

static void consume(uint64_t pair) {
  struct message **kept = bench_alloc(history * sizeof(struct message *));
  struct steps steps = steps_start();
  for (uint64_t number = 0; number < batches + history; number++) {
    struct message **slot = &kept[number % history];
    if (number >= history) batch_drop(*slot, pair, number - history);
    bench_store(slot, number < batches ? receive(&queues[pair], number) : NULL);
    steps_next(&steps);
  }
  steps_finish(&steps);
  bench_free(kept);
}

static void *run(void *arg) {
  uint64_t thread = *(const uint64_t *)arg;
  (thread % 2 ? consume : produce)(thread / 2);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  for (struct queue *queue = queues; queue < queues + pairs; queue++) {
    queue->batches = bench_alloc(QUEUE_BATCHES * sizeof(struct message *));
    sem_init(&queue->filled, 0, 0);
    sem_init(&queue->vacant, 0, QUEUE_BATCHES);
  }
  run_threads(2 * pairs, run);
  /* With every queue full. */
  uint64_t held = pairs * (history + QUEUE_BATCHES) * BATCH_MESSAGES;
  workload_finish(start_ns, held * (sizeof(struct message) + BODY_BYTES));
  return 0;
}
