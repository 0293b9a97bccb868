/* Typed objects of every shape and size among conservative and pointer-free
   ones, while new types are made. Old tokens move into them, and they grow. */
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

enum { SHELF_LINKS = 256, FURNISHED = 8 };

/* Favours the ends, where a description is most easily misread. */
static struct place any_link(struct ref holder) {
  size_t last = holder.shadow->links - 1;
  size_t index = random_below(last + 1);
  if (one_in(4)) index = one_in(4) ? 0 : last;
  return link_place(holder, index);
}

static struct ref furnish(void) {
  struct ref node = node_new(random_magnitude(one_in(16) ? 13 : 5), 0);
  for (uint64_t n = 1 + random_below(FURNISHED); n > 0; n--) {
    place_put(any_link(node), one_in(2) ? board_take() : token_new());
  }
  return node;
}

__attribute__((noinline)) static void tend(struct place place) {
  struct ref node = place_get(place);
  if (!node.object || one_in(8)) {
    place_put(place, furnish());
  } else if (one_in(8)) {
    /* Growing in place gives the same address a new identity. */
    place_put(place, NO_REF);
    place_put(place, object_grow(node, random_magnitude(10)));
  } else {
    place_swap(any_link(node), one_in(2) ? board_place() : any_link(node));
    token_check(place_get(any_link(node)));
  }
}

static void work(unsigned worker) {
  struct ref shelf = place_get(root_place(worker));
  if (!shelf.object) shelf = node_new(SHELF_LINKS, 0);
  place_put(root_place(worker), shelf);
  while (acting()) {
    tend(link_place(shelf, random_below(SHELF_LINKS)));
    if (one_in(16)) scrub();
    litter();
  }
}

static void run(void) {
  board_build();
  while (round_continues()) play_act(plan.threads, work);
}

SCENARIO(types, .name = "types", .run = run, .typed = true,
         .summary = "described, traced and composed types, made during cycles")
