/* The threads: one accepts clients and deals them out, and each of the others
   serves an epoll set. One more may serve /metrics. They wait inside
   ecru_call_blocking, so the collector neither waits for an idle thread nor
   wakes it. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_SERVER_H
#define ECRU_EXAMPLES_CACHE_SERVER_SERVER_H

#include "examples/cache_server/cache.h"

struct server;

/* Prints where it listens. Ends the process if it cannot start. */
struct server *server_start(struct cache *cache);

/* Joins the threads. Open connections are left for the exit to close. */
void server_stop(struct server *server);

#endif
