/* Giving memory back. The program builds a spike, drops it, and then makes no
   call to the allocator while it waits for resident memory to fall. */
#include "bench/workloads/pile.h"

static uint64_t size = GB;
static uint64_t settled = 64 * MB;
static uint64_t patience_s = 30;

static const struct workload_option options[] = {
    {"size", &size, MB, 1024 * GB, "bytes in the spike"},
    {"settled", &settled, MB, 1024 * GB, "resident bytes that end the wait"},
    {"patience_s", &patience_s, 0, 3600, "seconds after which it gives up"},
    {0},
};

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  struct pile pile = pile_build(size);
  pile_drop(pile);

  uint64_t dropped_ns = now_ns();
  while (resident_bytes() >= settled &&
         now_ns() - dropped_ns < patience_s * SECOND) {
    sleep_until(now_ns() + 20 * MILLISECOND);
  }
  report("idle_ns", now_ns() - dropped_ns);
  report("final_rss_bytes", resident_bytes());
  workload_finish(start_ns, pile_bytes(pile));
  return 0;
}
