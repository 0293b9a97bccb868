#include "examples/cache_server/metrics.h"

#include <ecru.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* ecru_format_stats returns the length that it needs. That grows with the
   threads and types, and may do so between two calls. */
static char *format_collector(void) {
  for (size_t size = 16 << 10;;) {
    char *text = malloc(size);
    if (!text) return NULL;
    size_t length = ecru_format_stats(text, size);
    if (length < size) return text;
    free(text);
    size = 2 * length;
  }
}

static void print_cache(FILE *out, struct cache *cache) {
  struct table *table = ecru_load(&cache->table);
  /* A removal may be counted before its insertion. */
  long items = table->items;
  const struct {
    const char *name, *type, *help;
    uint64_t value;
  } metrics[] = {
      {"start_time_seconds", "gauge", "When the server started, in Unix time.",
       cache->started},
      {"open_connections", "gauge", "Clients connected now.",
       cache->connections},
      {"connections_total", "counter", "Clients that have connected.",
       cache->total_connections},
      {"hits_total", "counter", "Keys that a get found.", cache->hits},
      {"misses_total", "counter", "Keys that a get did not find.",
       cache->misses},
      {"stores_total", "counter", "Commands to store a value.", cache->stores},
      {"items", "gauge", "Items in the cache.", items > 0 ? items : 0},
      {"item_bytes", "gauge", "Memory in those items.", table->bytes},
      {"capacity_bytes", "gauge", "The room for all items.", table->capacity},
  };
  for (size_t i = 0; i < sizeof metrics / sizeof *metrics; i++) {
    const char *name = metrics[i].name;
    fprintf(out, "# HELP cache_%s %s\n", name, metrics[i].help);
    fprintf(out, "# TYPE cache_%s %s\n", name, metrics[i].type);
    fprintf(out, "cache_%s %" PRIu64 "\n", name, metrics[i].value);
  }
}

char *metrics_format(struct cache *cache) {
  char *text = NULL;
  size_t length;
  FILE *out = open_memstream(&text, &length);
  if (!out) return NULL;
  print_cache(out, cache);
  char *collector = format_collector();
  bool whole = collector && fputs(collector, out) >= 0 && !ferror(out);
  free(collector);
  if (fclose(out) == 0 && whole) return text;
  free(text);
  return NULL;
}
