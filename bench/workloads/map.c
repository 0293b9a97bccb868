/* A read-mostly map that threads share without locks. Buckets and values are
   immutable: a write swaps in a copy of the bucket. A collector needs no more.
   With `free`, liburcu's call_rcu reclaims, in the flavour whose readers pay
   nothing (QSBR). */
#include "bench/workloads/blob.h"

#if BENCH_FREES
#include <urcu/urcu-qsbr.h>
#endif

enum { BUCKET_KEYS = 4, VALUE_BYTES = 64, STEP_READS = 90, STEP_WRITES = 10 };

struct bucket {
  uint64_t keys[BUCKET_KEYS];
  uint64_t *values[BUCKET_KEYS]; /* each a blob of its key and a version */
#if BENCH_FREES
  uint64_t *replaced;
  struct rcu_head head;
#endif
};

#if BENCH_FREES
static void reclaim(struct rcu_head *head) {
  struct bucket *bucket = caa_container_of(head, struct bucket, head);
  bench_free(bucket->replaced);
  bench_free(bucket);
}

static void retire(struct bucket *bucket, uint64_t *replaced) {
  bucket->replaced = replaced;
  urcu_qsbr_call_rcu(&bucket->head, reclaim);
}

#define reader_enter() urcu_qsbr_register_thread()
#define reader_rest() urcu_qsbr_quiescent_state()
#define reader_leave() urcu_qsbr_unregister_thread()
#else
#define retire(bucket, replaced) ((void)0)
#define reader_enter() ((void)0)
#define reader_rest() ((void)0)
#define reader_leave() ((void)0)
#endif

static uint64_t threads = 2;
static uint64_t buckets = 65536;
static uint64_t operations = 10000000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads"},
    {"buckets", &buckets, 1, GB, "buckets of 4 keys"},
    {"operations", &operations, 1, 1024 * GB, "in all; a tenth are writes"},
    {0},
};

static struct bucket **table;

static int position(const struct bucket *bucket, uint64_t key) {
  for (int i = 0; i < BUCKET_KEYS; i++) {
    if (bucket->keys[i] == key) return i;
  }
  fail("a live bucket was overwritten");
}

static void read_key(uint64_t key) {
  const struct bucket *bucket = bench_load(&table[key % buckets]);
  const uint64_t *value = bucket->values[position(bucket, key)];
  if (blob_check_alone(value, VALUE_BYTES) >> 32 != key) {
    fail("a live value was swapped");
  }
}

static void write_key(uint64_t key, uint32_t version) {
  uint64_t *value = blob_new(VALUE_BYTES, key << 32 | version);
  struct bucket *copy = bench_alloc(sizeof *copy);
  struct bucket **slot = &table[key % buckets];
  struct bucket *old = bench_load(slot);
  int changed = position(old, key);
  do {
    for (int i = 0; i < BUCKET_KEYS; i++) {
      copy->keys[i] = old->keys[i];
      bench_store(&copy->values[i], i == changed ? value : old->values[i]);
    }
  } while (!bench_cas(slot, &old, copy));
  retire(old, old->values[changed]);
}

static void build(void) {
  table = bench_alloc(buckets * sizeof(struct bucket *));
  for (uint64_t index = 0; index < buckets; index++) {
    struct bucket *bucket = bench_alloc(sizeof *bucket);
    for (uint64_t i = 0; i < BUCKET_KEYS; i++) {
      uint64_t key = i * buckets + index;
      bucket->keys[i] = key;
      bench_store(&bucket->values[i], blob_new(VALUE_BYTES, key << 32));
    }
    bench_store(&table[index], bucket);
  }
}

static void *run(void *arg) {
  uint64_t random = *(const uint64_t *)arg << 48;
  uint64_t keys = buckets * BUCKET_KEYS;
  reader_enter();
  struct steps steps = steps_start();
  for (uint64_t done = 0; done < operations / threads;
       done += STEP_READS + STEP_WRITES) {
    for (int i = 0; i < STEP_READS; i++) read_key(random_below(&random, keys));
    for (int i = 0; i < STEP_WRITES; i++) {
      write_key(random_below(&random, keys), (uint32_t)done);
    }
    reader_rest();
    steps_next(&steps);
  }
  steps_finish(&steps);
  reader_leave();
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  build();
  bench_set_up();
  run_threads(threads, run);
  for (uint64_t key = 0; key < buckets * BUCKET_KEYS; key++) read_key(key);
  /* What RCU adds to a bucket is its overhead, not live data. */
  uint64_t key_bytes = sizeof(uint64_t) + sizeof(uint64_t *) + VALUE_BYTES;
  workload_finish(start_ns,
                  buckets * (sizeof *table + BUCKET_KEYS * key_bytes));
  return 0;
}
