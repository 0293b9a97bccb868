#include "examples/cache_server/stats.h"

#include <ecru.h>
#include <inttypes.h>
#include <unistd.h>

void stats_print(struct cache *cache, struct replies *replies) {
  struct table *table = ecru_load(&cache->table);
  long items =
      table->items; /* A removal may be counted before its insertion. */
  time_t now = time(NULL);
  struct ecru_stats heap;
  struct ecru_pauses pauses;
  ecru_get_stats(&heap);
  ecru_get_pauses(ECRU_PAUSE_ANY, &pauses);

  const struct {
    const char *name;
    uint64_t value;
  } figures[] = {
      {"pid", getpid()},
      {"uptime", now > cache->started ? now - cache->started : 0},
      {"time", now},
      {"threads", cache->options.threads},
      {"curr_connections", cache->connections},
      {"total_connections", cache->total_connections},
      {"cmd_get", cache->hits + cache->misses},
      {"cmd_set", cache->stores},
      {"get_hits", cache->hits},
      {"get_misses", cache->misses},
      {"curr_items", items > 0 ? items : 0},
      {"bytes", table->bytes},
      {"limit_maxbytes", table->capacity},
      {"ecru_cycles", heap.cycles},
      {"ecru_allocated_bytes", heap.allocated_bytes},
      {"ecru_reclaimed_bytes", heap.reclaimed_bytes},
      {"ecru_live_bytes", heap.live_bytes},
      {"ecru_heap_bytes", heap.heap_bytes},
      {"ecru_peak_heap_bytes", heap.peak_heap_bytes},
      {"ecru_signals", heap.signals},
      {"ecru_pauses", pauses.count},
      {"ecru_pause_p50_ns", ecru_pause_percentile(&pauses, 50)},
      {"ecru_pause_p99_ns", ecru_pause_percentile(&pauses, 99)},
      {"ecru_pause_max_ns", pauses.max_ns},
  };
  for (size_t i = 0; i < sizeof figures / sizeof *figures; i++) {
    replies_print(replies, "STAT %s %" PRIu64 "\r\n", figures[i].name,
                  figures[i].value);
  }
  replies_print(replies, "END\r\n");
}
