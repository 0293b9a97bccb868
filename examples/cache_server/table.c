#include "examples/cache_server/table.h"

#include <ecru.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES_PER_BUCKET = 512 };

/* An empty bucket is NULL. */
struct bucket {
  size_t count;
  const struct item *items[];
};

static size_t item_size(const char *key, uint32_t length) {
  return sizeof(struct item) + length + 2 + strlen(key) + 1;
}

struct item *item_create(const char *key, uint32_t length) {
  struct item *item = ecru_alloc_data(item_size(key, length));
  if (!item) return NULL;
  *item = (struct item){.length = length};
  memcpy(item->bytes + length + 2, key, strlen(key) + 1);
  return item;
}

struct table *table_create(size_t capacity) {
  size_t width = capacity / BYTES_PER_BUCKET + 1;
  struct table *table =
      ecru_alloc(sizeof *table + width * sizeof(struct bucket *));
  if (!table) return NULL;
  table->width = width;
  table->capacity = capacity;
  arc4random_buf(&table->seed, sizeof table->seed);
  return table;
}

/* FNV-1a from a random start, so that no fixed set of keys shares a bucket. */
static struct bucket **slot_of(struct table *table, const char *key) {
  uint64_t hash = table->seed;
  while (*key) hash = (hash ^ (unsigned char)*key++) * 0x100000001b3;
  return &table->buckets[hash % table->width];
}

static const struct item *search(const struct bucket *bucket, const char *key) {
  for (size_t i = 0; bucket && i < bucket->count; i++) {
    if (strcmp(item_key(bucket->items[i]), key) == 0) return bucket->items[i];
  }
  return NULL;
}

const struct item *table_find(struct table *table, const char *key) {
  return search(ecru_load(slot_of(table, key)), key);
}

/* Makes `copy` hold `fresh` and all of `bucket` but `old`. Every pointer goes
   into a collected object through ecru_store, even into a new one. */
static void fill(struct bucket *copy, const struct bucket *bucket,
                 const struct item *old, const struct item *fresh) {
  if (fresh) ecru_store(&copy->items[copy->count++], fresh);
  for (size_t i = 0; bucket && i < bucket->count; i++) {
    const struct item *item = bucket->items[i];
    if (item != old) ecru_store(&copy->items[copy->count++], item);
  }
}

static enum swap swap_bucket(struct bucket **slot, const char *key,
                             const struct item *old, const struct item *fresh) {
  struct bucket *bucket = ecru_load(slot);
  while (search(bucket, key) == old) {
    size_t count = (bucket ? bucket->count : 0) + !!fresh - !!old;
    struct bucket *copy = NULL;
    if (count > 0) {
      copy = ecru_alloc(sizeof *copy + count * sizeof(struct item *));
      if (!copy) return SWAP_NO_ROOM;
      fill(copy, bucket, old, fresh);
    }
    if (ecru_cas(slot, &bucket, copy)) return SWAP_DONE;
  }
  return SWAP_RACED;
}

static size_t cost(const struct item *item) {
  if (!item) return 0;
  return item_size(item_key(item), item->length) + sizeof(struct bucket) +
         sizeof(struct item *);
}

static bool reserve(struct table *table, size_t bytes) {
  size_t used = table->bytes;
  do {
    if (bytes > table->capacity - used) return false;
  } while (!atomic_compare_exchange_weak(&table->bytes, &used, used + bytes));
  return true;
}

enum swap table_swap(struct table *table, const char *key,
                     const struct item *old, const struct item *fresh) {
  size_t before = cost(old), after = cost(fresh);
  size_t growth = after > before ? after - before : 0;
  if (!reserve(table, growth)) return SWAP_NO_ROOM;

  enum swap result = swap_bucket(slot_of(table, key), key, old, fresh);
  if (result != SWAP_DONE) {
    table->bytes -= growth;
    return result;
  }
  if (after < before) table->bytes -= before - after;
  table->items += !!fresh - !!old;
  table->perishable += (fresh && fresh->expires) - (old && old->expires);
  return SWAP_DONE;
}

void table_remove_expired(struct table *table, time_t now) {
  for (size_t i = 0; i < table->width && table->perishable > 0; i++) {
    const struct bucket *bucket = ecru_load(&table->buckets[i]);
    for (size_t j = 0; bucket && j < bucket->count; j++) {
      const struct item *item = bucket->items[j];
      /* An item that this fails to remove is left for the next call. */
      if (item_expired(item, now))
        table_swap(table, item_key(item), item, NULL);
    }
  }
}
