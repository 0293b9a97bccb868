/* One client's side of the memcached text protocol. It takes bytes however
   they are split, queues replies, and knows nothing of sockets. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_PROTOCOL_H
#define ECRU_EXAMPLES_CACHE_SERVER_PROTOCOL_H

#include "examples/cache_server/cache.h"
#include "examples/cache_server/replies.h"

enum { INPUT_BYTES = 32 << 10 }; /* also the longest line, with its end */

enum phase {
  READING_LINE,
  READING_VALUE, /* or skipping it, if there is no `item` */
  SKIPPING_LINE,
  FETCHING,
  QUITTING
};

/* Part of a collected object, and zero at first. */
struct session {
  struct cache *cache;
  struct replies replies;
  char *input;
  size_t start, end; /* the input not yet used */
  enum phase phase;
  bool quiet; /* the command ended in "noreply" */

  size_t awaited; /* bytes to come of the value */
  struct item *item;
  enum verb verb;
  uint64_t version;

  char *keys; /* those still to be fetched, within `input` */
  bool with_versions;
};

/* Returns false if there is no memory. */
bool session_init(struct session *session, struct cache *cache);

/* Returns true if it stopped because the replies must be sent first. Otherwise
   it needs more input, and has left room for that after `end`. */
bool session_run(struct session *session);

#endif
