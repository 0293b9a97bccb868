/* A cache that is too small for its keys. Two lookups in three miss, and each
   miss evicts the least recently used item, so every item grows old before it
   dies. A hit allocates nothing, but relinks old items. */
#include "bench/workloads/blob.h"
#include "bench/workloads/shard.h"

enum {
  VALUE_MIN = 32,
  VALUE_MAX = 512,
  ITEMS_PER_HOT_KEY = 4,
  COLD_KEYS_PER_ITEM = 16,
  HOT_PERCENT = 35,
  STEP_LOOKUPS = 64,
};

struct item {
  struct item *chain;
  struct item *older;
  struct item *newer;
  uint64_t *value; /* its size and words follow from the key */
  uint64_t key;
};

struct cache {
  /* Closes the ring of items: `older` is the newest, and `newer` the oldest. */
  struct item ends;
  struct item **chains; /* as many as `capacity` */
  uint64_t capacity;
  uint64_t count;
};

static uint64_t threads = 2;
static uint64_t items = 200000;
static uint64_t lookups = 10000000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads, with a cache each"},
    {"items", &items, THREADS_MAX, GB, "cached items, shared among threads"},
    {"lookups", &lookups, 1, 1024 * GB, "lookups, shared among threads"},
    SERVING_OPTIONS,
    {0},
};

static size_t value_size(uint64_t key) {
  return VALUE_MIN + 8 * (key % ((VALUE_MAX - VALUE_MIN) / 8 + 1));
}

/* The slot that points to the key's item, or the NULL that ends its chain. */
static struct item **find_slot(const struct cache *cache, uint64_t key) {
  struct item **slot = &cache->chains[key % cache->capacity];
  while (*slot && (*slot)->key != key) slot = &(*slot)->chain;
  return slot;
}

static void leave_ring(struct item *item) {
  bench_store(&item->older->newer, item->newer);
  bench_store(&item->newer->older, item->older);
}

static void make_newest(struct cache *cache, struct item *item) {
  bench_store(&item->older, cache->ends.older);
  bench_store(&item->newer, &cache->ends);
  bench_store(&item->older->newer, item);
  bench_store(&cache->ends.older, item);
}

static void evict_oldest(struct shard *shard, struct cache *cache) {
  struct item *item = cache->ends.newer;
  struct item **slot = find_slot(cache, item->key);
  if (*slot != item) fail("a live item was overwritten");
  bench_store(slot, item->chain);
  leave_ring(item);
  cache->count--;
  /* Or a stale pointer to this item would keep all that are evicted later. */
  bench_store(&item->chain, NULL);
  bench_store(&item->newer, NULL);

  shard_add_to_checksum(shard, item->key);
  shard_count_dropped(shard, sizeof *item + value_size(item->key));
  bench_free(item->value);
  bench_free(item);
}

static void insert(struct shard *shard, struct cache *cache, uint64_t key) {
  struct item *item = bench_alloc(sizeof *item);
  item->key = key;
  bench_store(&item->value, blob_new(value_size(key), key));
  shard_count_new(shard, sizeof *item + value_size(key));
  struct item **chain = &cache->chains[key % cache->capacity];
  bench_store(&item->chain, *chain);
  bench_store(chain, item);
  make_newest(cache, item);
  cache->count++;
}

static void look_up(struct shard *shard, struct cache *cache) {
  bool hot = random_below(&shard->random, 100) < HOT_PERCENT;
  uint64_t keys = hot ? cache->capacity / ITEMS_PER_HOT_KEY + 1
                      : cache->capacity * COLD_KEYS_PER_ITEM;
  uint64_t key = scramble(random_below(&shard->random, keys));
  struct item *item = *find_slot(cache, key);
  if (item) {
    blob_check(item->value, value_size(key), key);
    leave_ring(item);
    make_newest(cache, item);
  } else {
    if (cache->count == cache->capacity) evict_oldest(shard, cache);
    insert(shard, cache, key);
  }
}

static struct cache *cache_new(struct shard *shard, uint64_t capacity) {
  struct cache *cache = bench_alloc(sizeof *cache);
  cache->capacity = capacity;
  cache->count = 0;
  bench_store(&cache->ends.older, &cache->ends);
  bench_store(&cache->ends.newer, &cache->ends);
  struct item **chains = bench_alloc(capacity * sizeof *chains);
  for (uint64_t i = 0; i < capacity; i++) bench_store(&chains[i], NULL);
  bench_store(&cache->chains, chains);
  shard_count_new(shard, sizeof *cache + capacity * sizeof *chains);
  return cache;
}

static void *run(void *index) {
  struct shard *shard = shard_start(index);
  struct cache *cache = cache_new(shard, items / threads);
  while (cache->count < cache->capacity) look_up(shard, cache);
  shard_built(shard, cache);

  struct serving serving =
      serving_start(shard_number(shard), lookups / threads, STEP_LOOKUPS);
  while (serving_next(&serving)) look_up(shard, cache);
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_shards(start_ns, threads, run);
  return 0;
}
