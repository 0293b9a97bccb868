/* The reply to `stats`: the cache's figures, then the collector's. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_STATS_H
#define ECRU_EXAMPLES_CACHE_SERVER_STATS_H

#include "examples/cache_server/cache.h"
#include "examples/cache_server/replies.h"

void stats_print(struct cache *cache, struct replies *replies);

#endif
