#include "stress/driver/schedule.h"

#include <stdio.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"
#include "stress/driver/build.h"
#include "stress/harness/random.h"
#include "stress/host/disturbance.h"
#include "stress/soak/soak.h"

#define SHORTEST_ROUND (100 * MILLISECOND)
#define LONGEST_ROUND (2 * SECOND)

/* The share of the budget that a pair needs at full size, unsanitized. */
#define FULL_SIZE_SHARE (750 * MILLISECOND)

enum { SHRINK_MAX = 64, SOAK_SHRINK = 4, ALWAYS = 65536 };

struct configuration {
  enum mode mode;
  unsigned scan_threads;
  const char *scan_order;
};

/* The modes alternate, so that a short run reaches them all. */
static const struct configuration configurations[] = {
    {MODE_EXPLICIT, 1, "depth"},   {MODE_PAGES, 1, "depth"},
    {MODE_EXPLICIT, 0, "depth"},   {MODE_REAL_TIME, 0, "depth"},
    {MODE_EXPLICIT, 2, "breadth"}, {MODE_PAGES, 0, "breadth"},
    {MODE_EXPLICIT, 4, "breadth"}, {MODE_NONE, 2, "depth"},
    {MODE_EXPLICIT, 1, "breadth"}, {MODE_PAGES, 2, "breadth"},
    {MODE_EXPLICIT, 0, "breadth"}, {MODE_REAL_TIME, 0, "breadth"},
    {MODE_EXPLICIT, 2, "depth"},   {MODE_PAGES, 4, "depth"},
    {MODE_EXPLICIT, 4, "depth"},   {MODE_NONE, 0, "breadth"}};

/* Lists those that the options allow, and returns how many there are. */
static unsigned list_configurations(const struct options *options,
                                    struct configuration allowed[]) {
  unsigned count = 0;
  for (size_t i = 0; i < COUNT_OF(configurations); i++) {
    if (options->mode == MODES || options->mode == configurations[i].mode) {
      allowed[count++] = configurations[i];
    }
  }
  return count;
}

unsigned schedule_scenarios(const struct options *options) {
  return options->scenario ? 1 : scenario_count();
}

unsigned schedule_pairs(const struct options *options) {
  struct configuration allowed[COUNT_OF(configurations)];
  return schedule_scenarios(options) * list_configurations(options, allowed);
}

static uint64_t share_of_pair(const struct options *options) {
  return options->seconds * SECOND / schedule_pairs(options);
}

unsigned schedule_shrink(const struct options *options) {
  struct options all_modes = *options; /* so that --mode changes no size */
  all_modes.mode = MODES;
  /* A soak's phases come round again and again, and must stay short. */
  unsigned shrink = options->soak ? SOAK_SHRINK : 1;
  while (shrink < SHRINK_MAX && share_of_pair(&all_modes) * shrink <
                                    FULL_SIZE_SHARE * BUILD_SLOWDOWN) {
    shrink *= 2;
  }
  return shrink;
}

static const char *on_or_off(bool on) { return on ? "on" : "off"; }

/* Returns the setting that selects the mode, with its comma. */
static const char *choose_mode(struct plan *chosen, enum mode mode) {
  static const char *const ratios[] = {",scan_ratio=1", ",scan_ratio=2",
                                       ",scan_ratio=4", ",scan_ratio=8"};
  if (chosen->scenario->has_no_barrier && mode != MODE_NONE) mode = MODE_PAGES;
  chosen->mode = mode;
  switch (mode) {
    case MODE_REAL_TIME:
      return random_element(ratios);
    case MODE_PAGES:
      chosen->barrier = ECRU_BARRIER_PAGES;
      return ",barrier=pages";
    case MODE_NONE:
      chosen->barrier = ECRU_BARRIER_NONE;
      return ",barrier=none";
    default:
      return "";
  }
}

static bool needs_signal(const struct plan *chosen) {
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    if (chosen->disturbances & DISTURBANCE_BIT(i) &&
        disturbance_kinds[i].needs_signal) {
      return true;
    }
  }
  return chosen->scenario->needs_signal;
}

/* Half of the rounds have none, since more threads blunt a scenario's timing.
 */
static unsigned draw_disturbances(void) {
  unsigned drawn = 0;
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    if (one_in(3)) drawn |= DISTURBANCE_BIT(i);
  }
  return one_in(2) ? drawn : 0;
}

/* Ecru gets past an older fork handler with a thread of its own, which cannot
   run during a fork under a sanitizer. */
static unsigned possible(unsigned disturbances) {
  return BUILD_SLOWDOWN > 1 ? disturbances & ~DISTURBANCE_BIT(DISTURB_FORK_LOCK)
                            : disturbances;
}

static void choose_disturbances(struct plan *chosen,
                                const struct options *options) {
  static const enum signal_stack stacks[] = {
      SIGNAL_STACK_MALLOC, SIGNAL_STACK_MMAP, SIGNAL_STACK_INSIDE,
      SIGNAL_STACK_INSIDE};
  chosen->disturbances =
      possible(options->chooses_disturbances ? options->disturbances
                                             : draw_disturbances());
  if (chosen->disturbances & (DISTURBANCE_BIT(DISTURB_SIGNAL_STACKS) |
                              DISTURBANCE_BIT(DISTURB_ONSTACK))) {
    chosen->signal_stack = random_element(stacks);
    chosen->autodisarm = one_in(2);
  }
}

static const char *choose_young_size(const struct plan *chosen,
                                     enum young_rounds young, bool verify) {
  static const char *const sizes[] = {"32K", "32K", "128K", "1M"};
  static const char *const others[] = {"off", "off", "auto"};
  if (young == YOUNG_IN_NONE) return "off";
  /* The verifier traces the whole heap in each young cycle, and `auto` spaces
     them by its size. */
  if (verify && chosen->scenario->big_heap) return "auto";
  return young == YOUNG_IN_ALL || chosen->scenario->young || one_in(2)
             ? random_element(sizes)
             : random_element(others);
}

static void choose_settings(struct plan *chosen,
                            struct configuration configuration,
                            const struct options *options) {
  static const char *const quanta[] = {"1K", "4K", "64K", "1M"};
  static const char *const budgets[] = {"20us", "200us", "200us", "5ms"};
  static const char *const floors[] = {"256K", "1M", "4M"};
  static const char *const delays[] = {"1ms", "20ms", "5s"};

  /* One at a time: compilers differ in the order of evaluating arguments. */
  const char *quantum = random_element(quanta);
  const char *budget = random_element(budgets);
  const char *heap_min = random_element(floors);
  const char *delay = random_element(delays);
  const char *mode = choose_mode(chosen, configuration.mode);
  bool stress = !one_in(3);
  if (chosen->scenario->big_heap && chosen->barrier != ECRU_BARRIER_EXPLICIT) {
    stress = false;
  }
  bool verify = one_in(3) && !options->no_verify;
  const char *young_size = choose_young_size(chosen, options->young, verify);
  bool no_signal = one_in(4) && !needs_signal(chosen);
  chosen->signal = !no_signal;
  chosen->scan_threads = configuration.scan_threads;
  chosen->polls = one_in(2) || no_signal;
  snprintf(chosen->settings, sizeof chosen->settings,
           "scan_threads=%u,scan_order=%s,scan_quantum=%s,flip_budget=%s,"
           "heap_min=%s,release_delay=%s,young_size=%s,stress=%s,verify=%s%s%s",
           chosen->scan_threads, configuration.scan_order, quantum, budget,
           heap_min, delay, young_size, on_or_off(stress),
           verify ? "strict" : "off", no_signal ? ",signal=off" : "", mode);
}

static void choose_chaos(struct plan *chosen) {
  static const unsigned yield_rates[] = {0, 64, 1024, 8192};
  static const unsigned fault_rates[] = {0, 2048, 16384, ALWAYS};
  chosen->yield_rate = random_element(yield_rates);
  if (chosen->scenario->few_yields) chosen->yield_rate /= 64;
  chosen->portable_walk = one_in(3);
  /* One failure ends the tracking, so the low rates let it fail at any step. */
  static const unsigned tracker_rates[] = {64, 512, 4096, ALWAYS};
  if (one_in(4))
    chosen->fault_rates[FAULT_TRACKER] = random_element(tracker_rates);
  if (!one_in(3)) return;
  for (enum fault fault = 0; fault < FAULTS; fault++) {
    if (fault == FAULT_TRACKER) continue;
    chosen->fault_rates[fault] = random_element(fault_rates);
  }
  /* A new thread waits for malloc inside the library, where no excuse can lift
     the failures. */
  if (chosen->fault_rates[FAULT_MALLOC] == ALWAYS) {
    chosen->fault_rates[FAULT_MALLOC] = ALWAYS / 2;
  }
  /* Ecru needs a new thread to get past an older fork handler. */
  if (chosen->disturbances & DISTURBANCE_BIT(DISTURB_FORK_LOCK)) {
    chosen->fault_rates[FAULT_THREAD] = 0;
  }
  /* Only this keeps a marker stack from ever growing. */
  if (one_in(2)) chosen->fault_rates[FAULT_MMAP] = ALWAYS;
}

/* Without yields and failures, which would blur its figures. */
static struct plan schedule_soak(const struct options *options) {
  struct plan chosen = {.scenario = &soak_scenario,
                        .seed = scramble(options->seed),
                        .duration = options->seconds * SECOND,
                        .threads = (unsigned)options->threads,
                        .shrink = schedule_shrink(options),
                        .scan_threads = 1,
                        .signal = true,
                        .disturbances = possible(options->chooses_disturbances
                                                     ? options->disturbances
                                                     : SOAK_DISTURBANCES)};
  snprintf(chosen.settings, sizeof chosen.settings, "scan_threads=1%s%s",
           options->young == YOUNG_IN_NONE  ? ",young_size=off"
           : options->young == YOUNG_IN_ALL ? ",young_size=256K"
                                            : "",
           choose_mode(&chosen,
                       options->mode == MODES ? MODE_EXPLICIT : options->mode));
  return chosen;
}

struct plan schedule_round(const struct options *options, uint64_t round) {
  if (options->soak) return schedule_soak(options);
  unsigned index = (round - 1) % schedule_scenarios(options);
  uint64_t turn = (round - 1) / schedule_scenarios(options);
  /* Half of the share is left for setting up, auditing and overrunning. */
  uint64_t duration = max_u64(share_of_pair(options) / 2, SHORTEST_ROUND);
  struct plan chosen = {
      .scenario = options->scenario ? options->scenario : scenario_at(index),
      .seed = scramble(options->seed) + round,
      .duration = min_u64(duration, LONGEST_ROUND),
      .threads = (unsigned)options->threads,
      .shrink = schedule_shrink(options)};
  random_seed(~chosen.seed);
  choose_disturbances(&chosen, options);
  struct configuration allowed[COUNT_OF(configurations)];
  unsigned count = list_configurations(options, allowed);
  choose_settings(&chosen, allowed[(turn + index + options->seed) % count],
                  options);
  chosen.typed = one_in(3) || chosen.scenario->typed;
  chosen.collects = one_in(3);
  chosen.retunes = one_in(4);
  if (BUILD_CHAOS) choose_chaos(&chosen);
  return chosen;
}

void plan_print(const struct plan *chosen) {
  const unsigned *rates = chosen->fault_rates;
  printf("%s with %s%s%s%s%s", chosen->scenario->name, chosen->settings,
         chosen->typed ? "; types" : "", chosen->polls ? "; polling" : "",
         chosen->collects ? "; ecru_collect" : "",
         chosen->retunes ? "; ecru_set" : "");
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    if (chosen->disturbances & DISTURBANCE_BIT(i)) {
      printf("; %s", disturbance_kinds[i].name);
    }
  }
  if (chosen->signal_stack) {
    printf("; signal stack %s%s", signal_stack_names[chosen->signal_stack],
           chosen->autodisarm ? ", with SS_AUTODISARM" : "");
  }
  if (chosen->portable_walk) printf("; portable walk");
  if (BUILD_CHAOS) {
    printf(
        "; in 65536: yield %u, mmap %u, madvise %u, malloc %u, thread %u, "
        "tracker %u",
        chosen->yield_rate, rates[FAULT_MMAP], rates[FAULT_MADVISE],
        rates[FAULT_MALLOC], rates[FAULT_THREAD], rates[FAULT_TRACKER]);
  }
  putchar('\n');
}
