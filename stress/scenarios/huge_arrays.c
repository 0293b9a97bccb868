/* Arrays that are scanned a quantum at a time, and that name more objects than
   a marker stack holds, while their contents slide about. */
#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

enum { ALL_LINKS = 8 << 20, ALL_TOKENS = 1 << 19, RUN_MAX = 64 };

/* Favours the two ends, where a scan in steps is most easily wrong. */
static size_t any_run(struct ref array, size_t count) {
  size_t last = array.shadow->links - count;
  size_t near = min_u64(random_magnitude(12) - 1, last);
  if (one_in(2)) return random_below(last + 1);
  return one_in(2) ? near : last - near;
}

static struct place any_link(struct ref array) {
  return link_place(array, any_run(array, 1));
}

static struct ref array_new(void) {
  size_t links = max_u64(shrunk(ALL_LINKS) / plan.threads, RUN_MAX);
  struct ref array = node_new(links + random_below(4096), 0);
  for (size_t n = shrunk(ALL_TOKENS) / plan.threads; n > 0; n--) {
    place_put(any_link(array), token_new());
    /* Between the verifier's stops, on a busy machine, this takes minutes. */
    if (n % 4096 == 0) tally_add(TALLY_PROGRESS, 1);
  }
  return array;
}

/* Afterwards ecru_copy has stored the only pointers to the run's tokens. */
static void move_run(struct ref array) {
  size_t count = 1 + random_below(RUN_MAX);
  size_t from = any_run(array, count);
  size_t to = any_run(array, count);
  const struct shape *shape = array.shadow->shape;
  if (shape) {
    to = to - to % shape->element.links + from % shape->element.links;
    if (min_u64(to, from) < shape->head.links) return;
    if (to + count > array.shadow->links) return;
  }
  links_copy(array, to, from, count);
  for (size_t i = from; i < from + count; i++) {
    if (i < to || i >= to + count) place_put(link_place(array, i), NO_REF);
  }
}

static void slide(unsigned worker) {
  struct place home = root_place(2 * worker);
  struct place blob = root_place(2 * worker + 1);
  struct ref array = place_get(home);
  if (!array.object) {
    array = array_new();
  } else if (one_in(4)) {
    /* Growing in place gives the same address a new identity. */
    place_put(home, NO_REF);
    array = object_grow(array, random_magnitude(20));
  }
  place_put(home, array);
  place_put(blob, object_new(0, shrunk(64 * MIB) / plan.threads));
  order_cycle();
  while (acting()) {
    move_run(array);
    place_swap(any_link(array), any_link(array));
    for (int i = 0; i < 4; i++) place_put(any_link(array), token_new());
    litter();
  }
}

static void run(void) {
  while (round_continues()) play_act(plan.threads, slide);
}

SCENARIO(huge_arrays, .name = "huge-arrays", .run = run, .big_heap = true,
         .summary = "pointers slide about in 64 MB of arrays")
SCENARIO(typed_arrays, .name = "typed-arrays", .run = run, .big_heap = true,
         .typed = true,
         .summary = "pointers slide about in described and traced arrays")
