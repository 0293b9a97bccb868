/* A hash table that any number of threads read and write without a lock.

   Neither an item nor a bucket changes once it is published: a writer builds a
   new bucket and swaps it in. Nothing is ever freed, so there are no reference
   counts, epochs or hazard pointers, and a swap cannot meet a reused address.
   An item lives for as long as anything points into it. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_TABLE_H
#define ECRU_EXAMPLES_CACHE_SERVER_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* It holds no pointer, so the collector never scans it. */
struct item {
  uint64_t version; /* the protocol's "cas unique" */
  time_t expires;   /* 0 for never */
  uint32_t flags;
  uint32_t length; /* of the value */
  char bytes[];    /* the value, two bytes for "\r\n", then the key */
};

/* The caller writes the value and its line end. NULL if there is no memory. */
struct item *item_create(const char *key, uint32_t length);

static inline const char *item_key(const struct item *item) {
  return item->bytes + item->length + 2;
}

static inline bool item_expired(const struct item *item, time_t now) {
  return item->expires != 0 && item->expires <= now;
}

struct bucket;

struct table {
  size_t width;
  size_t capacity;
  uint64_t seed;
  _Atomic size_t bytes;    /* reserved before an item goes in */
  _Atomic long items;      /* counted afterwards, as is the next */
  _Atomic long perishable; /* the items that have an expiry time */
  struct bucket *buckets[];
};

/* For items of `capacity` bytes in all. NULL if there is no memory. */
struct table *table_create(size_t capacity);

const struct item *table_find(struct table *table, const char *key);

enum swap { SWAP_DONE, SWAP_RACED, SWAP_NO_ROOM };

/* Replaces the key's item, provided that it is still `old`. NULL stands for no
   item, so this also inserts and removes. */
enum swap table_swap(struct table *table, const char *key,
                     const struct item *old, const struct item *fresh);

void table_remove_expired(struct table *table, time_t now);

#endif
