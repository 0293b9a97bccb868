#include "stress/soak/soak.h"

#include <ecru.h>

#include "gc/base/common.h"
#include "gc/os/thread.h"
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/place.h"
#include "stress/soak/elders.h"
#include "stress/soak/logbook.h"
#include "stress/soak/measure.h"

/* Phases are as long as gives about this many laps, up to a limit. */
#define LAPS 32
#define LONGEST_PHASE (2 * SECOND)

enum { TYPES = 64 };

#define WITH(name) DISTURBANCE_BIT(DISTURB_##name)

static const struct phase {
  const char *scenario;
  unsigned threads; /* in quarters of --threads */
  bool typed;
  unsigned disturbances;
  const char *settings; /* each lasts until another phase changes it */
} phases[] = {
    {"surgery", 4, false, WITH(PLUGINS), "heap_min=4M,release_delay=5s"},
    {"all-sizes", 2, false, WITH(KEYS), "release_delay=20ms"},
    {"weak", 4, false, WITH(SIGNAL_STACKS), "heap_min=1M,scan_threads=2"},
    {"long-list", 1, false, 0, "heap_growth=50"},
    {"finalizers", 4, false, WITH(CANCELLATION), "heap_growth=100"},
    {"handles", 8, true, WITH(FORKS), "scan_threads=0"},
    {"fibers", 4, true, WITH(SIGNAL_STACKS), "scan_threads=1,stress=on"},
    {"typed-arrays", 2, true, 0, "stress=off,scan_threads=4"},
    {"thread-churn", 2, false, WITH(PLUGINS) | WITH(KEYS), "scan_threads=1"},
    {"queue", 4, false, WITH(FORK_LOCK), "heap_min=16M"},
    {"frames", 4, true, WITH(CANCELLATION), "heap_min=256K"},
    {"blocked", 8, false, 0, "release_delay=1ms"}};

/* Returns the size of the heap as the phase ends. */
static uint64_t play_phase(const struct phase *phase, const struct plan *soak) {
  plan.threads = (unsigned)min_u64(
      max_u64(soak->threads * phase->threads / 4, 1), THREADS_MAX);
  plan.typed = phase->typed;
  plan.disturbances = phase->disturbances & soak->disturbances;
  plan.signal_stack = disturbed_by(DISTURB_SIGNAL_STACKS)
                          ? 1 + random_below(SIGNAL_STACKS - 1)
                          : SIGNAL_STACK_NONE;
  plan.autodisarm = one_in(2);
  plan.duration =
      min_u64(soak->duration / LAPS / COUNT_OF(phases), LONGEST_PHASE);
  round_apply(phase->settings);
  round_run(scenario_named(phase->scenario));

  struct ecru_stats stats;
  ecru_get_stats(&stats);
  elders_renew();
  root_places_clear();
  audit();
  return stats.heap_bytes;
}

/* Does now what would otherwise happen by and by, and look like drift. */
static void warm_up(void) {
  /* Types are kept for ever, and each lengthens the flip a little. */
  shapes_complete(TYPES);
  /* The first cycle that meets a region opens the page tracker. */
  region_begin();
  ecru_collect();
  region_end();
}

static void run(void) {
  const struct plan soak = plan;
  warm_up();
  elders_open();
  uint64_t start = os_now();
  for (size_t laps = 0; laps < DRIFT_LEAST || os_now() - start < soak.duration;
       laps++) {
    uint64_t figures[FIGURES] = {0};
    for (size_t i = 0; i < COUNT_OF(phases); i++) {
      figures[FIGURE_BUSY_HEAP] +=
          play_phase(&phases[i], &soak) / COUNT_OF(phases);
    }
    measure_at_rest(figures);
    logbook_add(os_now() - start, figures);
  }
  logbook_judge();
  plan.scenario = soak.scenario;
}

const struct scenario soak_scenario = {.name = "soak",
                                       .prepare = measure_prepare,
                                       .run = run,
                                       .needs_signal = true,
                                       .finalizes = true};
