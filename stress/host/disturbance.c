#include "stress/host/disturbance.h"

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/host/cancellation.h"
#include "stress/host/forks.h"
#include "stress/host/keys.h"
#include "stress/host/plugins.h"
#include "stress/host/profiles.h"
#include "stress/host/signal_stack.h"
#include "stress/host/signals.h"
#include "stress/oracle/audit.h"

const struct disturbance_kind disturbance_kinds[DISTURBANCES] = {
    [DISTURB_CANCELLATION] = {"cancellation",
                              "threads are cancelled, and clean up with "
                              "objects",
                              .steps = {cancel_threads}},
    [DISTURB_SIGNALS] = {"signals", "the program's handlers move only pointers",
                         .steps = {raise_signal}},
    [DISTURB_SIGNAL_STACKS] = {"signal-stacks",
                               "the same, on signal stacks of every kind",
                               .steps = {raise_signal}},
    [DISTURB_ONSTACK] = {"onstack", "the host gives Ecru's handler SA_ONSTACK",
                         .steps = {NULL}},
    [DISTURB_FORKS] = {"forks", "a thread forks, and each child collects",
                       .steps = {fork_and_collect}},
    [DISTURB_FORK_LOCK] = {"fork-lock",
                           "an older fork handler waits for a thread that "
                           "allocates",
                           .needs_signal = true,
                           .steps = {fork_and_collect,
                                     allocate_under_fork_lock}},
    [DISTURB_PLUGINS] = {"plugins",
                         "a plugin that holds only pointers is loaded and "
                         "unloaded",
                         .steps = {use_plugin, use_plugin}},
    [DISTURB_KEYS] = {"keys",
                      "pthread keys past the first 32 hold only pointers",
                      .steps = {use_keys}},
    [DISTURB_PROFILES] = {"profiles",
                          "objects are sampled, and heap profiles written",
                          .steps = {write_profile}}};

bool disturbed_by(enum disturbance disturbance) {
  return plan.disturbances & DISTURBANCE_BIT(disturbance);
}

/* The host may have had a handler with the flag first, or add it later. */
static bool asks_for_onstack_first(void) { return scramble(plan.seed) & 1; }

void disturbances_before_init(void) {
  if (!plan.disturbances) return;
  cancellation_open();
  signals_open();
  plugins_open();
  keys_open();
  profiles_open();
  if (disturbed_by(DISTURB_ONSTACK) && asks_for_onstack_first()) {
    onstack_install_handler();
  }
}

void disturbances_after_init(void) {
  if (disturbed_by(DISTURB_ONSTACK) && !asks_for_onstack_first()) {
    onstack_amend_handler();
  }
}

void outlast_cycle(void (*step)(void *), void *argument) {
  void (*wait)(uint64_t) = plan.signal && one_in(2) ? doze : rest;
  /* One more, since the conductor's count may be behind. */
  uint64_t end = cycles_seen() + RECLAIM_CYCLES + 1;
  while (disturbing() && !cycle_has_run(end)) {
    if (step) step(argument);
    scrub();
    wait(random_below(2 * MILLISECOND));
  }
}
