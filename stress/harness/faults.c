#include "stress/harness/faults.h"

#include <errno.h>
#include <string.h>

#include "stress/harness/report.h"
#include "stress/harness/round.h"

#ifdef ECRU_CHAOS

static void set_faults(bool on) {
  for (enum fault fault = 0; fault < FAULTS; fault++) {
    bool lifted = !on && fault != FAULT_TRACKER;
    chaos_set_fault_rate(fault, lifted ? 0 : plan.fault_rates[fault]);
  }
}

static uint64_t count_faults(void) {
  uint64_t count = 0;
  for (enum fault fault = 0; fault < FAULTS; fault++) {
    if (fault != FAULT_TRACKER) count += chaos_faults(fault);
  }
  return count;
}

bool faults_hit_tracker(void) { return chaos_faults(FAULT_TRACKER) > 0; }

void faults_start(void) {
  chaos_set_seed(plan.seed);
  chaos_set_portable(plan.portable_walk);
  chaos_set_yield_rate(plan.yield_rate);
  set_faults(true);
}

void faults_tally(void) {
  tally_add(TALLY_YIELDS, chaos_yields());
  tally_add(TALLY_FAULTS, count_faults() + chaos_faults(FAULT_TRACKER));
}

#else

static void set_faults(bool on) { (void)on; }
static uint64_t count_faults(void) { return 0; }
bool faults_hit_tracker(void) { return false; }
void faults_start(void) {}
void faults_tally(void) {}

#endif

bool faults_injected(void) { return count_faults() > 0; }

void faults_excuse(const char *call, int error) {
  require(faults_injected() && (error == ENOMEM || error == EAGAIN),
          "%s failed for no reason: %s", call, strerror(error));
  set_faults(false);
}

void faults_resume(void) { set_faults(true); }
