/* Fibers that wander from thread to thread. Each holds the only pointer to a
   token while it is suspended, as does each thread while a fiber runs on it. */
#include <ecru.h>
#include <stdlib.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"
#include "stress/scenarios/context.h"

enum { FIBERS_EACH = 8, STACK_BYTES = 128 << 10 };

/* In memory from malloc, so that the saved registers are no roots. */
struct runner {
  _Atomic bool taken; /* by a thread, which then owns the rest */
  struct ecru_fiber *fiber;
  void *stack;
  struct context own;
  struct context host; /* of the thread that runs it now */
};

static struct runner *runners;
static _Thread_local struct runner *starting;

static void swap_in(void *argument) {
  struct runner *runner = argument;
  context_swap(&runner->host, &runner->own);
}

static void swap_out(void *argument) {
  struct runner *runner = argument;
  context_swap(&runner->own, &runner->host);
}

/* The thread changes under this function, so after the first line it leaves
   thread-local variables to functions in other files. */
static void wander(void) {
  struct runner *runner = starting;
  for (;;) {
    struct ref token = board_take();
    if (one_in(256)) await_cycle();
    scrub();
    ecru_fiber_switch(NULL, swap_out, runner);
    token_check(token);
    board_shuffle(random_below(8));
    litter();
  }
}

static void create(struct runner *runner) {
  runner->stack = malloc(STACK_BYTES);
  require(runner->stack, "no memory is left for a fiber");
  obtain_despite_faults(runner->fiber,
                        ecru_fiber_create(runner->stack, STACK_BYTES));
  if (one_in(2)) ecru_fiber_seal(runner->fiber);
  context_make(&runner->own, runner->stack, STACK_BYTES, wander);
}

static void destroy(struct runner *runner) {
  if (!runner->fiber) return;
  ecru_fiber_destroy(runner->fiber);
  context_destroy(&runner->own);
  free(runner->stack);
  runner->fiber = NULL;
}

static void resume(struct runner *runner) {
  if (one_in(256)) destroy(runner);
  if (!runner->fiber) create(runner);
  starting = runner;
  struct ref token = board_take();
  scrub();
  ecru_fiber_switch(runner->fiber, swap_in, runner);
  token_check(token);
  tally_add(TALLY_SWITCHES, 1);
}

static void host(unsigned worker) {
  size_t count = (size_t)FIBERS_EACH * plan.threads;
  while (acting()) {
    struct runner *runner = &runners[random_below(count)];
    if (atomic_exchange(&runner->taken, true)) continue;
    resume(runner);
    atomic_store(&runner->taken, false);
  }
  meet_workers();
  for (size_t i = worker; i < count; i += plan.threads) destroy(&runners[i]);
}

static void run(void) {
  runners = calloc((size_t)FIBERS_EACH * plan.threads, sizeof *runners);
  require(runners, "no memory is left for the fibers");
  board_build();
  while (round_continues()) play_act(plan.threads, host);
  free(runners);
}

SCENARIO(fibers, .name = "fibers", .run = run,
         .summary = "fibers hold only pointers and move between threads")
