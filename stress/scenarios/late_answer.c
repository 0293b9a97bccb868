/* A marking begins for each thread when it answers. Until then it has the state
   of the last cycle, while others already make black cells. Here threads stay
   silent into that interval, and move sole pointers into such cells. */
#include <ecru.h>
#include <sched.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/parcel.h"

/* A thread gives up waiting after this many turns on its CPU. */
enum { PATIENCE = 2000, PAIRS = 128 };

struct box {
  struct parcel *pairs[PAIRS];
};

/* Empty boxes, made by threads that have answered. */
static struct box *shelf;

static bool barrier_is_on(void) {
  return __atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED);
}

static void await_barrier(bool on) {
  for (int n = PATIENCE; n && barrier_is_on() != on && acting(); n--) {
    ecru_safepoint();
    sched_yield();
  }
}

static struct box *box_new(void) {
  return fresh_cell(sizeof(struct box), true);
}

static void stock_shelf(void) {
  await_barrier(true);
  for (uint64_t n = random_magnitude(6); n > 0; n--) {
    ecru_safepoint();
    __atomic_store_n(&shelf, box_new(), __ATOMIC_RELEASE);
    sched_yield();
  }
}

__attribute__((noinline)) static void fill(struct box *box) {
  for (int i = 0; i < PAIRS; i++) {
    if (box->pairs[i]) pair_check(box->pairs[i]);
    own_store(&box->pairs[i], pair_new());
  }
}

/* Never enters the library, unless the barrier does. The newest pairs go first.
   Returns the box that has them now. */
__attribute__((noinline)) static struct box *repack(struct box *from) {
  __atomic_store_n(&shelf, NULL, __ATOMIC_RELAXED);
  struct box *to = NULL;
  for (int n = PATIENCE; n && !to; n--) {
    sched_yield();
    to = __atomic_exchange_n(&shelf, NULL, __ATOMIC_ACQUIRE);
  }
  if (!to) return from;
  for (int i = PAIRS - 1; i >= 0; i--) {
    own_store(&to->pairs[i], from->pairs[i]);
    own_store(&from->pairs[i], NULL);
  }
  return to;
}

static void work(unsigned worker) {
  struct box *box = box_new();
  while (acting()) {
    if (worker % 2) {
      stock_shelf();
      await_barrier(false);
      continue;
    }
    await_barrier(true);
    fill(box);
    await_barrier(false);
    box = repack(box);
    scrub();
    await_barrier(false);
  }
  fill(box);
}

static void run(void) {
  while (round_continues()) play_act(max_u64(plan.threads, 2), work);
}

SCENARIO(late_answer, .name = "late-answer", .run = run,
         .summary = "threads store into black cells before they have answered")
