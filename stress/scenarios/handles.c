/* Tokens that only handles keep alive, while threads trade the handles through
   memory from malloc. */
#include <ecru.h>
#include <stdlib.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/oracle/parcel.h"
#include "stress/scenarios/board.h"

enum { HOOKS = 4096 };

static _Atomic(struct ecru_handle *) *hooks;

/* Hangs `handle` up, and returns the parcel of the one that it displaces. */
static struct parcel *displace(size_t hook, struct ecru_handle *handle) {
  struct ecru_handle *old = atomic_exchange(&hooks[hook], handle);
  if (!old) return NULL;
  require(ecru_base(old) == old, "a handle was reclaimed: %p", (void *)old);
  struct parcel *parcel = ecru_handle_get(old);
  require(parcel, "a handle was reused: %p", (void *)old);
  ecru_handle_release(old);
  parcel_check(parcel);
  token_check(parcel->contents);
  return parcel;
}

static void trade(unsigned worker) {
  struct parcel *parcel = NULL;
  while (acting()) {
    if (!parcel || one_in(4)) parcel = parcel_new(token_new(), worker, 0);
    struct ecru_handle *handle;
    obtain_despite_faults(handle, ecru_handle_create(parcel));
    parcel = displace(random_below(HOOKS), handle);
    if (one_in(16)) scrub();
  }
  /* The audit must then find every token reclaimed. */
  meet_workers();
  for (size_t i = worker; i < HOOKS; i += plan.threads) displace(i, NULL);
}

static void run(void) {
  hooks = calloc(HOOKS, sizeof *hooks);
  require(hooks, "no memory is left for the handles");
  while (round_continues()) play_act(plan.threads, trade);
  free(hooks);
}

SCENARIO(handles, .name = "handles", .run = run,
         .summary = "only handles in malloc memory keep objects alive")
