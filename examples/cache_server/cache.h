/* What the commands do to the table. Each is atomic, and takes no lock. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_CACHE_H
#define ECRU_EXAMPLES_CACHE_SERVER_CACHE_H

#include "examples/cache_server/options.h"
#include "examples/cache_server/table.h"

/* A collected object that all threads share. */
struct cache {
  struct options options;
  time_t started;
  struct table *table;      /* a flush replaces it, so read it with ecru_load */
  _Atomic time_t flush_due; /* 0 for none */
  _Atomic uint64_t last_version;
  _Atomic uint64_t hits, misses, stores, connections, total_connections;
};

enum verb {
  SET,
  ADD,
  REPLACE,
  CAS,
  APPEND,
  PREPEND,
  INCR,
  DECR,
  TOUCH,
  DELETE
};

struct change {
  enum verb verb;
  const char *key;
  struct item *item; /* SET to PREPEND: unpublished, and the cache's to keep */
  uint64_t number;   /* CAS: the version. INCR, DECR: the step, then the sum */
  time_t expires;    /* TOUCH */
};

enum outcome {
  DONE,
  NOT_STORED,
  EXISTS,
  NOT_FOUND,
  NOT_A_NUMBER,
  TOO_LARGE,
  NO_ROOM
};

/* NULL if there is no memory. */
struct cache *cache_create(const struct options *options);

/* NULL if the key is missing or has expired. */
const struct item *cache_get(struct cache *cache, const char *key);

enum outcome cache_change(struct cache *cache, struct change *change);

/* Empties the cache at `when`, or at once if that is not in the future. */
enum outcome cache_flush(struct cache *cache, time_t when);

/* Call it every second: it drops what has expired, and runs a delayed flush. */
void cache_tidy(struct cache *cache);

#endif
