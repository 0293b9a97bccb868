/* Just enough HTTP for Prometheus: GET /metrics, once for each connection.

   One thread serves all such clients, and never waits for any one of them. A
   client has a few seconds in all, and when too many are connected the oldest
   makes way. So slow ones hold up neither the cache nor the next scrape. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_HTTP_H
#define ECRU_EXAMPLES_CACHE_SERVER_HTTP_H

#include "examples/cache_server/cache.h"

/* Returns when the descriptor `stop` is readable. `listener` is
   non-blocking. */
void http_serve(struct cache *cache, int listener, int stop);

#endif
