/* Finalizers that allocate and resurrect, and race with their cancelling. Each
   must run once or be cancelled, never while its object is held, and find that
   object whole and its weak reference cleared. */
#include <ecru.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/host/forks.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/parcel.h"

enum { HANDS = 16, CRYPTS = 64 };

enum fate { HELD = 1, DROPPED, FINALIZED, CANCELLED };

/* A finalizer's argument. Once the pair is dropped, mostly nothing else keeps
   it alive. */
struct will {
  struct ecru_weak *weak;
  uint64_t serial; /* of the pair */
  _Atomic int fate;
};

struct hand {
  struct parcel *pair;
  struct will *will;
  struct ecru_finalizer *finalizer;
};

static struct parcel *crypts[CRYPTS]; /* resurrected pairs */
static _Atomic int64_t unsettled;     /* neither finalized nor cancelled */

static void settle(struct will *will, enum fate fate) {
  int before =
      atomic_exchange_explicit(&will->fate, fate, memory_order_relaxed);
  require(before != HELD, "a reachable object was finalized");
  require(before == DROPPED, "a finalizer ran twice, or though cancelled");
  add_relaxed(&unsettled, -1);
}

static void finalize(void *object, void *argument) {
  struct parcel *pair = object;
  struct will *will = argument;
  if (in_child_of_round()) return; /* its holder may have vanished */
  pair_check(pair);
  require(ecru_base(will) == will && will->serial == pair->serial,
          "a finalizer's argument was lost: %p", argument);
  settle(will, FINALIZED);
  require(!ecru_weak_get(will->weak),
          "a weak reference outlasted its object's finalizer");
  litter();
  /* Beside back-to-back stops, a backlog can take long to work off. */
  if (pair->serial % 1024 == 0) tally_add(TALLY_PROGRESS, 1);
  if (one_in(4)) shared_store(&random_element(crypts), pair);
}

static struct hand bequeath(void) {
  struct hand hand = {0};
  if (one_in(4)) hand.pair = shared_exchange(&random_element(crypts), NULL);
  if (!hand.pair) hand.pair = pair_new();
  pair_check(hand.pair);

  struct ecru_weak *weak;
  obtain_despite_faults(weak, ecru_weak_create(hand.pair));
  hand.will = fresh_cell(sizeof *hand.will, true);
  own_store(&hand.will->weak, weak);
  hand.will->serial = hand.pair->serial;
  store_relaxed(&hand.will->fate, HELD);
  add_relaxed(&unsettled, 1);
  obtain_despite_faults(hand.finalizer,
                        ecru_finalizer_add(hand.pair, finalize, hand.will));
  return hand;
}

static bool cancel(const struct hand *hand) {
  bool cancelled = ecru_finalizer_cancel(hand->finalizer);
  if (cancelled) settle(hand->will, CANCELLED);
  return cancelled;
}

static void drop(struct hand *hand) {
  if (!hand->pair) return;
  pair_check(hand->pair);
  store_relaxed(&hand->will->fate, DROPPED);
  require(!one_in(8) || cancel(hand),
          "the finalizer of a reachable object could not be cancelled");
  hold(hand->pair);
  hand->pair = NULL;
}

static void work(unsigned worker) {
  (void)worker;
  struct hand hands[HANDS] = {0};
  struct hand regrets[HANDS] = {0}; /* dropped, and cancelled some time later */
  while (acting()) {
    struct hand *hand = &hands[random_rank(HANDS)];
    drop(hand);
    if (one_in(4)) {
      struct hand *regret = &regrets[random_rank(HANDS)];
      cancel(regret);
      *regret = *hand;
    }
    *hand = bequeath();
  }
  for (int i = 0; i < HANDS; i++) drop(&hands[i]);
}

static void run(void) {
  while (round_continues()) {
    play_act(plan.threads, work);
    announce("waiting for finalizers");
    ecru_await_finalizers();
    require(load_relaxed(&unsettled) <= STALE_WORDS,
            "%ld unreachable objects were not finalized within %d cycles",
            load_relaxed(&unsettled), RECLAIM_CYCLES);
  }
}

SCENARIO(finalizers, .name = "finalizers", .run = run, .finalizes = true,
         .summary = "finalizers allocate, resurrect and are cancelled")
