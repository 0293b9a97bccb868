/* Memory, with mixed sizes that shift. A cache holds a constant number of bytes
   and evicts at random, so survivors stay scattered. An entry is a small record
   and a value. The sizes of new values span three doublings, with an equal
   share of the values for each, and the span moves up from phase to phase. */
#include "bench/baker/collector.h"
#include "bench/workloads/blob.h"

enum { SMALLEST = 32, DOUBLINGS = 3, STEP_ENTRIES = 32 };

struct entry {
  uint64_t *value;
  uint64_t size;
  uint64_t key;
};

struct cache {
  struct entry **entries;
  uint64_t capacity;
  uint64_t count;
  uint64_t bytes;    /* the array's own included */
  uint64_t checksum; /* the sum of the entries' keys */
  uint64_t random;
};

static uint64_t live = 64 * MB;
static uint64_t turnover = 4;
static uint64_t phases = 4;
static uint64_t shift = 2;

static const struct workload_option options[] = {
    {"live", &live, MB, 8 * GB, "live bytes"},
    {"turnover", &turnover, 1, 1000, "a phase allocates this many times live"},
    {"phases", &phases, 1, 6, "phases"},
    {"shift", &shift, 0, 2, "doublings by which a phase moves the sizes"},
    {0},
};

static void evict(struct cache *cache) {
  struct entry **chosen =
      &cache->entries[random_below(&cache->random, cache->count)];
  struct entry **last = &cache->entries[--cache->count];
  struct entry *entry = gc_read(chosen);
  gc_write(chosen, gc_read(last));
  gc_write(last, NULL);
  blob_check(gc_read(&entry->value), entry->size, entry->key);
  cache->bytes -= sizeof *entry + entry->size;
  cache->checksum -= entry->key;
}

static void add(struct cache *cache, uint64_t size) {
  while (cache->count == cache->capacity ||
         cache->bytes + sizeof(struct entry) + size > live) {
    evict(cache);
  }
  struct entry *entry = gc_alloc(sizeof *entry, 1);
  entry->size = size;
  entry->key = scramble(cache->random++);
  gc_hold(entry);
  gc_write(&entry->value, blob_fill(gc_alloc(size, 0), size, entry->key));
  gc_let_go();
  gc_write(&cache->entries[cache->count++], entry);
  cache->bytes += sizeof *entry + size;
  cache->checksum += entry->key;
}

static uint64_t value_size(uint64_t *random, uint64_t phase) {
  uint64_t floor = SMALLEST
                   << (phase * shift + random_below(random, DOUBLINGS));
  return floor + 8 * random_below(random, floor / 8);
}

int main(int argc, char **argv) {
  uint64_t start_ns = gc_start(options, argc, argv);
  /* Entries of the first phase average a little over 128 bytes. */
  struct cache cache = {.capacity = live / 128};
  cache.bytes = cache.capacity * sizeof(struct entry *);
  cache.entries = gc_alloc(cache.bytes, cache.capacity);
  gc_hold(cache.entries);

  uint64_t peak_bytes = 0;
  struct steps steps = steps_start();
  for (uint64_t phase = 0; phase < phases; phase++) {
    for (uint64_t done = 0, n = 1; done < turnover * live; n++) {
      uint64_t size = value_size(&cache.random, phase);
      add(&cache, size);
      done += sizeof(struct entry) + size;
      if (cache.bytes > peak_bytes) peak_bytes = cache.bytes;
      if (n % STEP_ENTRIES == 0) steps_next(&steps);
    }
  }
  steps_finish(&steps);

  while (cache.count > 0) evict(&cache);
  if (cache.checksum != 0) fail("a live entry was swapped");
  gc_finish(start_ns, peak_bytes);
  return 0;
}
