/* Nearly all objects die young. The few that do not are known only to an old
   object, so a young cycle must find them through the remembered set. */
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

enum { HOLDERS = 64, LINKS = 4 };

/* Any link of one of the worker's holders, which are of all ages. */
static struct place held_link(struct ref shelf) {
  struct ref holder = place_get(link_place(shelf, random_below(HOLDERS)));
  return link_place(holder, random_below(LINKS));
}

__attribute__((noinline)) static void step(struct ref shelf) {
  place_put(held_link(shelf), token_new());
  if (one_in(4)) place_put(board_place(), token_new());
  /* An old token passes through a holder that may be young, and so black. */
  if (one_in(4)) place_swap(held_link(shelf), board_place());
  if (one_in(16)) {
    place_put(link_place(shelf, random_below(HOLDERS)), node_new(LINKS, 0));
  }
  if (one_in(512)) place_put(held_link(shelf), object_new(8, 40 << 10));
  for (uint64_t n = random_magnitude(5); n > 0; n--) litter();
}

static void work(unsigned worker) {
  struct ref shelf = node_new(HOLDERS, 0);
  for (size_t i = 0; i < HOLDERS; i++) {
    place_put(link_place(shelf, i), node_new(LINKS, 0));
  }
  place_put(root_place(worker), shelf);
  while (acting()) {
    step(shelf);
    scrub();
  }
}

static void run(void) {
  board_build();
  while (round_continues()) play_act(plan.threads, work);
}

SCENARIO(survivors, .name = "survivors", .run = run, .young = true,
         .summary = "old objects hold the only pointers to young ones")
