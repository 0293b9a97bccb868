#include "stress/harness/round.h"

#include <ecru.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gc/os/thread.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/stage.h"
#include "stress/harness/watchdog.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/place.h"

struct plan plan;

static uint64_t deadline;
static uint64_t first_barrier;
static uint64_t earlier_cycles_under_load; /* the tallies span all rounds */

static bool saw_a_cycle(void) {
  return tally_read(TALLY_CYCLES_UNDER_LOAD) > earlier_cycles_under_load;
}

bool round_continues(void) { return !saw_a_cycle() || os_now() < deadline; }

/* The environment would override the plan, and the summary would be false. */
static void forget_planned_variables(void) {
  static const char *const names[] = {
      "ECRU_SCAN_THREADS", "ECRU_SCAN_ORDER", "ECRU_SCAN_QUANTUM",
      "ECRU_FLIP_BUDGET",  "ECRU_HEAP_MIN",   "ECRU_HEAP_LIMIT",
      "ECRU_SIGNAL",       "ECRU_STRESS",     "ECRU_RELEASE_DELAY",
      "ECRU_VERIFY",       "ECRU_BARRIER",    "ECRU_SCAN_RATIO",
      "ECRU_YOUNG_SIZE"};
  for (size_t i = 0; i < COUNT_OF(names); i++) unsetenv(names[i]);
}

/* A collector that meets failures as it starts makes do with fewer threads or
   less address space than the round needs. It is then started afresh. */
static void start_collector(void) {
  int error = ecru_init(plan.settings);
  if (error || faults_injected()) {
    faults_excuse("ecru_init", error ? error : ENOMEM);
    ecru_shutdown();
    require(ecru_init(plan.settings) == 0, "ecru_init failed after a shutdown");
    faults_resume();
  }
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  require(stats.scan_threads == plan.scan_threads,
          "%lu collector threads are running, not %u", stats.scan_threads,
          plan.scan_threads);
  /* The kernel may refuse to track pages. */
  first_barrier = stats.barrier;
  require(first_barrier == plan.barrier ||
              (plan.mode == MODE_PAGES && first_barrier == ECRU_BARRIER_NONE),
          "the barrier in force is %lu, not %d", first_barrier, plan.barrier);
}

static void exclude_other_statics(void) {
  for (unsigned i = 0; i < scenario_count(); i++) {
    const struct scenario *other = scenario_at(i);
    if (other == plan.scenario || !other->statics) continue;
    despite_faults(ecru_exclude_roots(other->statics, other->static_bytes));
  }
}

static void open_heap(unsigned worker) {
  (void)worker;
  slots_open(fresh_cell(1, false));
}

static void tally_collector(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  tally_add(TALLY_CYCLES, stats.cycles);
  tally_add(TALLY_YOUNG_CYCLES, stats.young_cycles);
  tally_add(TALLY_FLIP_RETRIES, stats.flip_retries);
  tally_add(TALLY_SIGNALS, stats.signals);
  tally_add(TALLY_RESCANS, stats.rescanned_segments);
  tally_add(TALLY_FINALIZED, stats.finalizers_run);
  tally_add(TALLY_DIRTY, stats.dirty_bytes);
  tally_add(TALLY_FALLBACKS, stats.barrier != plan.barrier);
  require(stats.barrier == first_barrier || faults_injected() ||
              faults_hit_tracker() || plan.scenario->closes_files,
          "the collector gave up tracking pages for no reason");
  require(stats.threads == 1U + plan.scenario->finalizes,
          "%lu threads are attached after every worker has exited",
          stats.threads);
}

void round_apply(const char *settings) {
  char list[sizeof plan.settings];
  snprintf(list, sizeof list, "%s", settings);
  for (char *left = list; left;) {
    char *value = strsep(&left, ",");
    const char *name = strsep(&value, "=");
    despite_faults(ecru_set(name, value));
  }
}

void round_run(const struct scenario *scenario) {
  plan.scenario = scenario;
  deadline = os_now() + plan.duration;
  earlier_cycles_under_load = tally_read(TALLY_CYCLES_UNDER_LOAD);
  scenario->run();
  require(saw_a_cycle(), "no cycle ended while the scenario's workers ran");
}

void round_play(const struct plan *chosen) {
  plan = *chosen;
  random_seed(plan.seed);
  forget_planned_variables();
  if (plan.scenario->prepare) plan.scenario->prepare();
  watchdog_start();
  faults_start();
  disturbances_before_init();
  start_collector();
  disturbances_after_init();
  exclude_other_statics();
  root_places_open();
  shapes_open();
  play_solo(open_heap);

  round_run(plan.scenario);

  root_places_clear();
  audit();
  root_places_close();
  tally_collector();
  ecru_shutdown();
  faults_tally();
}
