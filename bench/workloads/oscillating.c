/* Not giving memory back too soon. Live data swings between a crest and next to
   nothing. While the period is shorter than release_delay, whatever is released
   has to be faulted in again. */
#include "bench/workloads/pile.h"

static uint64_t crest = 128 * MB;
static uint64_t period_ms = 500;
static uint64_t swings = 30;

static const struct workload_option options[] = {
    {"crest", &crest, MB, 1024 * GB, "live bytes at the top of a swing"},
    {"period_ms", &period_ms, 1, 3600000, "milliseconds from crest to crest"},
    {"swings", &swings, 1, 1000000, "swings"},
    {0},
};

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  uint64_t period_ns = period_ms * MILLISECOND;
  uint64_t live_bytes = 0;
  for (uint64_t swing = 0; swing < swings; swing++) {
    uint64_t begin_ns = start_ns + swing * period_ns;
    struct pile pile = pile_build(crest);
    live_bytes = pile_bytes(pile);
    sleep_until(begin_ns + period_ns / 2);
    pile_drop(pile);
    /* Short-lived work in the trough, so that cycles see how little is live. */
    for (uint64_t i = 0; i < crest / MB; i++) pile_drop(pile_build(MB));
    sleep_until(begin_ns + period_ns);
  }
  workload_finish(start_ns, live_bytes);
  return 0;
}
