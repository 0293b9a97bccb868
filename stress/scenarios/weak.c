/* Every thread reads the same weak references, at every stage of the cycle. One
   must give its object, intact, for as long as anyone holds that; and once it
   has given NULL, nothing else. */
#include <ecru.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/parcel.h"

/* More than the collector clears in one step. */
enum { WATCHES = 4096, HANDS = 20 };

struct watch {
  struct ecru_weak *weak;
  uint64_t serial;      /* of its pair */
  _Atomic bool cleared; /* released by a reader that got NULL, to the next */
};

struct hand {
  struct watch *watch;
  struct parcel *pair;
};

static struct watch **watches;

static struct parcel *look(struct watch *watch) {
  bool cleared = load_acquire(&watch->cleared);
  struct parcel *pair = ecru_weak_get(watch->weak);
  if (!pair) {
    if (!cleared) tally_add(TALLY_CLEARED, 1);
    store_release(&watch->cleared, true);
    return NULL;
  }
  require(!cleared, "a weak reference came back after it was cleared");
  pair_check(pair);
  require(pair->serial == watch->serial,
          "a weak reference leads to a reused cell: %p", (void *)pair);
  return pair;
}

static struct hand watch_new_pair(struct watch **slot) {
  struct hand hand = {fresh_cell(sizeof *hand.watch, true), pair_new()};
  struct ecru_weak *weak;
  obtain_despite_faults(weak, ecru_weak_create(hand.pair));
  own_store(&hand.watch->weak, weak);
  hand.watch->serial = hand.pair->serial;
  shared_store(slot, hand.watch);
  return hand;
}

static void check_hand(struct hand hand) {
  require(!hand.pair || look(hand.watch) == hand.pair,
          "the weak reference to a reachable object was cleared: %p",
          (void *)hand.pair);
}

static void peer(unsigned worker) {
  (void)worker;
  struct hand hands[HANDS] = {0};
  while (acting()) {
    struct watch **slot = &watches[random_below(WATCHES)];
    struct hand next = {ecru_load(slot), NULL};
    if (next.watch) next.pair = look(next.watch);
    if (one_in(next.pair ? 64 : 2)) next = watch_new_pair(slot);
    struct hand *hand = &hands[random_rank(HANDS)];
    check_hand(*hand);
    *hand = next;
  }
}

/* The audit's cycles have run since anyone held a pair. */
static void check_cleared(unsigned worker) {
  (void)worker;
  int survivors = 0;
  for (int i = 0; i < WATCHES; i++) survivors += watches[i] && look(watches[i]);
  require(survivors <= STALE_WORDS,
          "%d weak references to unreachable objects were not cleared",
          survivors);
}

static void run(void) {
  watches = fresh_cell(WATCHES * sizeof(struct watch *), true);
  while (round_continues()) {
    play_act(plan.threads, peer);
    play_solo(check_cleared);
  }
}

SCENARIO(weak, .name = "weak", .run = run,
         .summary = "threads read weak references while they are cleared")
