/* With far more threads than cores, most are preempted at arbitrary points when
   a handshake begins. */
#include <sched.h>

#include "gc/base/common.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/surgery.h"

enum { CROWD = 64, CORES = 2 };

/* Workers inherit the affinity of the main thread. */
static void confine(void) {
  cpu_set_t cpus;
  require(sched_getaffinity(0, sizeof cpus, &cpus) == 0, "cannot get affinity");
  for (int cpu = 0; CPU_COUNT(&cpus) > CORES; cpu++) CPU_CLR(cpu, &cpus);
  require(sched_setaffinity(0, sizeof cpus, &cpus) == 0, "cannot set affinity");
}

static void jostle(unsigned worker) {
  /* Or the first would starve the thread that starts the rest. */
  meet_workers();
  perform_surgery(worker);
}

static void run(void) {
  confine();
  while (round_continues()) {
    play_act((unsigned)max_u64(CROWD, plan.threads), jostle);
  }
}

SCENARIO(crowd, .name = "crowd", .run = run,
         .summary = "graph surgery by 64 threads on 2 cores")
