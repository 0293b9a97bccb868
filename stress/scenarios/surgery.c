#include "stress/scenarios/surgery.h"

#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/oracle/place.h"

enum { HANDS = 8, LINKS_MAX = 6, LONGEST_WALK = 12 };

static struct place any_link(struct ref node) {
  return link_place(node, random_below(node.shadow->links));
}

/* A place some steps from `start`, or from a root if that has no links. */
static struct place wander(struct ref start) {
  struct place place = start.object && start.shadow->links && !one_in(4)
                           ? any_link(start)
                           : root_place(random_below(ROOT_PLACES));
  for (uint64_t steps = random_below(LONGEST_WALK); steps > 0; steps--) {
    struct ref node = place_get(place);
    if (!node.object || !node.shadow->links) break;
    place = any_link(node);
  }
  return place;
}

static struct ref insert_node(struct place place) {
  struct ref node = node_new(1 + random_below(LINKS_MAX), random_below(64));
  place_put(any_link(node), place_get(place));
  place_put(place, node);
  return node;
}

static void operate(struct ref *hand, struct ref other) {
  struct place place = wander(*hand);
  switch (random_below(12)) {
    case 0:
      place_put(place, other); /* makes sharing and cycles */
      break;
    case 1: /* the hand is left with what may be the only pointer */
      *hand = place_get(place);
      place_put(place, NO_REF);
      break;
    case 2:
      place_put(place, object_new(0, random_magnitude(10)));
      break;
    case 3:
    case 4:
    case 5:
      place_swap(place, wander(other));
      break;
    case 6:
    case 7:
      *hand = place_get(place);
      break;
    default:
      *hand = insert_node(place);
  }
}

void perform_surgery(unsigned worker) {
  (void)worker;
  struct ref hands[HANDS] = {0};
  while (acting()) {
    struct ref *hand = &random_element(hands);
    object_check(*hand);
    operate(hand, random_element(hands));
    litter();
  }
}

static void run(void) {
  while (round_continues()) play_act(plan.threads, perform_surgery);
}

SCENARIO(surgery, .name = "surgery", .run = run,
         .summary = "threads rewire one shared random graph")
