/* The cost of side tables (Ecru only). With a heap full of marked 32-byte
   objects, all that is resident beyond the heap and the bare program counts as
   metadata: the collector's threads and fixed tables too. */
#include <ecru.h>

#include "bench/workloads/pile.h"

static uint64_t live = 512 * MB;

static const struct workload_option options[] = {
    {"live", &live, MB, 1024 * GB, "live bytes"},
    {0},
};

int main(int argc, char **argv) {
  uint64_t bare_bytes = resident_bytes();
  uint64_t start_ns = workload_start(options, argc, argv);
  struct pile pile = pile_build(live);
  ecru_collect();

  /* The collector may still be faulting pages in or releasing them. */
  struct ecru_stats before;
  struct ecru_stats stats;
  uint64_t resident;
  do {
    ecru_get_stats(&before);
    sleep_until(now_ns() + 50 * MILLISECOND);
    resident = resident_bytes();
    ecru_get_stats(&stats);
  } while (stats.heap_bytes != before.heap_bytes);

  pile_drop(pile);
  report("added_rss_bytes", resident - bare_bytes);
  report("heap_bytes", stats.heap_bytes);
  report("metadata_bytes", stats.metadata_bytes);
  workload_finish(start_ns, pile_bytes(pile));
  return 0;
}
