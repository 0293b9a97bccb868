/* The cache's figures and the collector's, in the Prometheus text format. */
#ifndef ECRU_EXAMPLES_CACHE_SERVER_METRICS_H
#define ECRU_EXAMPLES_CACHE_SERVER_METRICS_H

#include "examples/cache_server/cache.h"

/* Returns a string for the caller to free, or NULL if there is no memory. It is
   from malloc, so that a scrape still works when the collected heap is at its
   limit, and adds nothing to the figures that it reports. */
char *metrics_format(struct cache *cache);

#endif
