/* The soak's judge on made-up series, with the slack of each real figure. */
#include "stress/soak/drift.h"

#include <stdio.h>
#include <stdlib.h>

#include "stress/harness/random.h"
#include "stress/soak/figures.h"

enum { LAPS_MAX = 200 };

/* A series is a base and, in each lap, a share of a rise that is many times the
   slack. `at` goes from 0 to 1 over the run. */
typedef double shape(size_t lap, double at);

static double noise(size_t lap) { return (double)(scramble(lap) % 100) / 100; }

static double level(size_t lap, double at) {
  (void)lap;
  (void)at;
  return 0;
}

static double warm_up(size_t lap, double at) {
  (void)lap;
  return at < 0.25 ? 4 * at : 1;
}

static double decline(size_t lap, double at) {
  (void)lap;
  return 1 - at;
}

static double spikes(size_t lap, double at) {
  return at > 0.5 && lap % 2 ? 1 : 0;
}

static double sawtooth(size_t lap, double at) {
  (void)at;
  return (double)(lap % 2);
}

static double leak(size_t lap, double at) {
  (void)lap;
  return at;
}

static double noisy_leak(size_t lap, double at) { return at + noise(lap) / 8; }

static double late_leak(size_t lap, double at) {
  (void)lap;
  return at < 0.5 ? 0 : 2 * at - 1;
}

static double late_step(size_t lap, double at) {
  (void)lap;
  return at < 0.7 ? 0 : 1;
}

static const struct {
  const char *name;
  shape *share;
  bool drifts;
} cases[] = {{"a level series", level, false},
             {"a warm-up", warm_up, false},
             {"a decline", decline, false},
             {"late spikes", spikes, false},
             {"a sawtooth", sawtooth, false},
             {"a leak", leak, true},
             {"a noisy leak", noisy_leak, true},
             {"a leak that begins late", late_leak, true},
             {"a late step", late_step, true}};

static int failures;

static void expect(bool drifts, const char *name, const uint64_t *series,
                   size_t laps, const struct figure_kind *kind) {
  if (drift_judge(series, laps, kind->slack).drifts == drifts) return;
  printf("FAIL: %s, over %zu laps: %s is %s for drift\n", kind->name, laps,
         name, drifts ? "not taken" : "taken");
  failures++;
}

static void judge_figure(const struct figure_kind *kind, size_t laps) {
  uint64_t series[LAPS_MAX];
  uint64_t base = 10 * (kind->slack.amount + 1);
  uint64_t slack = kind->slack.amount + base * kind->slack.percent / 100;
  for (size_t i = 0; i < COUNT_OF(cases); i++) {
    for (size_t lap = 0; lap < laps; lap++) {
      double share = cases[i].share(lap, (double)lap / (double)laps);
      series[lap] = base + (uint64_t)(share * 20 * (double)(slack + 1));
    }
    expect(cases[i].drifts, cases[i].name, series, laps, kind);
  }
  for (uint64_t excess = 0; excess <= 1; excess++) {
    for (size_t lap = 0; lap < laps; lap++) {
      series[lap] = lap < laps / 2 ? base : base + slack + excess;
    }
    expect(excess, "a rise to the limit, or just past it", series, laps, kind);
  }
}

int main(void) {
  static const size_t lengths[] = {DRIFT_LEAST, 11, 32, LAPS_MAX};
  for (enum figure figure = 0; figure < FIGURES; figure++) {
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
      judge_figure(&figure_kinds[figure], lengths[i]);
    }
  }
  return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
