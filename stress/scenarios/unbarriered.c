/* Old tokens move by plain stores, inside regions that begin and end at every
   point of the cycle. Regions are few, since one that the collector did notice
   would cover for one that it did not. In some acts the page tracker's
   descriptors are closed under it. */
#include <unistd.h>

#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/scenarios/board.h"

static unsigned trespassers;
static bool closes_files;

/* A new object is black from the start, and so is never scanned. */
__attribute__((noinline)) static void move_tokens(void) {
  board_shuffle((unsigned)random_magnitude(6));
  struct ref wrapper = node_new(1, 0);
  place_put(link_place(wrapper, 0), board_take());
  struct place place = root_place(random_below(FREE_ROOT_PLACES));
  token_check(place_get(place));
  place_put(place, wrapper);
}

static void pass_time(void) {
  if (closes_files && one_in(256)) closefrom(STDERR_FILENO + 1);
  if (one_in(4)) await_cycle();
  for (uint64_t n = random_magnitude(12); n > 0 && acting(); n--) litter();
}

static void trespass(void) {
  region_begin();
  if (one_in(4)) { /* the outer region must outlast the inner */
    region_begin();
    move_tokens();
    region_end();
    pass_time();
  }
  while (one_in(3)) pass_time();
  move_tokens();
  scrub();
  region_end();
}

static void work(unsigned worker) {
  while (acting()) {
    if (worker < trespassers) {
      trespass();
    } else {
      move_tokens();
    }
    pass_time();
  }
}

static void run(void) {
  board_build();
  while (round_continues()) {
    trespassers = one_in(4) ? plan.threads : 1;
    /* dlopen needs a descriptor for a moment. */
    closes_files = one_in(4) && !disturbed_by(DISTURB_PLUGINS);
    play_act(plan.threads, work);
  }
}

SCENARIO(unbarriered, .name = "unbarriered", .run = run, .closes_files = true,
         .summary = "plain stores in regions that overlap cycles in every way")
