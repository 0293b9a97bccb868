#include "examples/cache_server/cache.h"

#include <ecru.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "examples/cache_server/number.h"

struct cache *cache_create(const struct options *options) {
  struct cache *cache = ecru_alloc(sizeof *cache);
  struct table *table = table_create(options->memory_mb << 20);
  if (!cache || !table) return NULL;
  ecru_copy(&cache->options, options, sizeof *options);
  cache->started = time(NULL);
  ecru_store(&cache->table, table);
  return cache;
}

static const struct item *unless_expired(const struct item *item) {
  return item && !item_expired(item, time(NULL)) ? item : NULL;
}

const struct item *cache_get(struct cache *cache, const char *key) {
  const struct item *item =
      unless_expired(table_find(ecru_load(&cache->table), key));
  ++*(item ? &cache->hits : &cache->misses);
  return item;
}

/* A copy of `old` whose value is `head` followed by `tail`. */
static struct item *revise(const struct item *old, const char *head,
                           uint32_t head_length, const char *tail,
                           uint32_t tail_length) {
  struct item *item = item_create(item_key(old), head_length + tail_length);
  if (!item) return NULL;
  item->version = old->version;
  item->expires = old->expires;
  item->flags = old->flags;
  char *end = mempcpy(item->bytes, head, head_length);
  mempcpy(mempcpy(end, tail, tail_length), "\r\n", 2);
  return item;
}

/* Whether the change applies to the key's present item, which may be NULL. */
static enum outcome check(const struct change *change, const struct item *old) {
  switch (change->verb) {
    case SET:
      return DONE;
    case ADD:
      return old ? NOT_STORED : DONE;
    case REPLACE:
    case APPEND:
    case PREPEND:
      return old ? DONE : NOT_STORED;
    case CAS:
      if (old && old->version != change->number) return EXISTS;
      return old ? DONE : NOT_FOUND;
    default:
      return old ? DONE : NOT_FOUND;
  }
}

/* Makes the item that follows `old`, for a change that has passed check(). */
static enum outcome derive(const struct cache *cache,
                           const struct change *change, const struct item *old,
                           struct item **fresh, uint64_t *sum) {
  switch (change->verb) {
    case APPEND:
    case PREPEND: {
      const struct item *head = change->verb == APPEND ? old : change->item;
      const struct item *tail = change->verb == APPEND ? change->item : old;
      uint32_t length = head->length + tail->length;
      if (length > cache->options.value_kb << 10) return TOO_LARGE;
      *fresh =
          revise(old, head->bytes, head->length, tail->bytes, tail->length);
      break;
    }
    case INCR:
    case DECR: {
      if (!parse_number(old->bytes, old->length, UINT64_MAX, sum)) {
        return NOT_A_NUMBER;
      }
      /* The protocol has incr wrap around, and decr stop at 0. */
      if (change->verb == INCR) {
        *sum += change->number;
      } else {
        *sum = *sum > change->number ? *sum - change->number : 0;
      }
      char digits[24];
      int length = snprintf(digits, sizeof digits, "%" PRIu64, *sum);
      *fresh = revise(old, digits, length, "", 0);
      break;
    }
    case TOUCH:
      *fresh = revise(old, old->bytes, old->length, "", 0);
      if (*fresh) (*fresh)->expires = change->expires;
      break;
    case DELETE:
      *fresh = NULL;
      return DONE;
    default:
      *fresh = change->item;
  }
  return *fresh ? DONE : NO_ROOM;
}

/* Look, build, swap, and start again if another thread came first. What an
   attempt built in vain, like what it replaced, is left to the collector. */
enum outcome cache_change(struct cache *cache, struct change *change) {
  for (;;) {
    struct table *table = ecru_load(&cache->table);
    const struct item *present = table_find(table, change->key);
    const struct item *old = unless_expired(present);

    struct item *fresh = NULL;
    uint64_t sum = 0;
    enum outcome outcome = check(change, old);
    if (outcome == DONE) outcome = derive(cache, change, old, &fresh, &sum);
    if (outcome != DONE) return outcome;
    if (fresh && change->verb != TOUCH) fresh->version = ++cache->last_version;

    enum swap swap = table_swap(table, change->key, present, fresh);
    if (swap == SWAP_NO_ROOM) return NO_ROOM;
    if (swap == SWAP_DONE) {
      change->number = sum;
      return DONE;
    }
  }
}

/* One store drops every item. Threads still in the old table finish there. */
static enum outcome replace_table(struct cache *cache) {
  struct table *old = ecru_load(&cache->table);
  if (old->bytes == 0) return DONE;
  struct table *table = table_create(old->capacity);
  if (!table) return NO_ROOM;
  ecru_store(&cache->table, table);
  return DONE;
}

enum outcome cache_flush(struct cache *cache, time_t when) {
  bool later = when > time(NULL);
  cache->flush_due = later ? when : 0;
  return later ? DONE : replace_table(cache);
}

void cache_tidy(struct cache *cache) {
  time_t now = time(NULL), due = cache->flush_due;
  if (due != 0 && due <= now && replace_table(cache) == DONE) {
    /* This fails if a client has just named another time, which then holds. */
    atomic_compare_exchange_strong(&cache->flush_due, &due, 0);
  }
  table_remove_expired(ecru_load(&cache->table), now);
}
