/* Precise stacks that grow and shrink at random. Old tokens move into the top
   frame by plain stores, and into lower frames, other threads' too, with the
   barrier. Many slots are encoded, so that only their frame's type finds them.
 */
#include <ecru.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/audit.h"
#include "stress/scenarios/board.h"
#include "stress/scenarios/silent.h"

enum { WORDS = 6, DEPTH_BITS = 12, DECOYS = 32 };

struct level {
  struct ecru_frame frame;
  uint64_t locals[WORDS];
  _Atomic(struct shadow *) shadows[2 * WORDS];
  const struct shape *shape;
  size_t size;
  size_t links;
  struct level *below;
  long depth;
  bool first_of_call; /* nothing may unwind past it */
};

static _Thread_local struct {
  long goal;    /* the depth to go to */
  long dropped; /* the levels from this depth on have been popped, if not 0 */
  uint64_t pushes;
} walk;

/* Each worker's lowest level, published before the first meeting. */
static struct level *lobbies[WORKERS_MAX];

static long deepest;
static bool has_regions;

/* The caller must push the frame itself. */
static void prepare(struct level *level, struct level *below) {
  const struct shape *shape = shape_for_part(sizeof level->locals);
  size_t count = 1 + random_below(sizeof level->locals / shape->element.size);
  *level = (struct level){.shape = shape,
                          .size = shape_size(shape, count),
                          .links = shape_links(shape, count),
                          .below = below,
                          .depth = below ? below->depth + 1 : 0};
  walk.pushes++;
}

#define push(level)                                                       \
  ecru_frame_push(&(level)->frame, (level)->shape->type, (level)->locals, \
                  (level)->size)

static struct place place_in(struct level *level, size_t link, enum home home) {
  return (struct place){shape_slot(level->shape, level->locals, link),
                        &level->shadows[link], home};
}

static struct place any_place_in(struct level *level, enum home home) {
  return place_in(level, random_below(level->links), home);
}

static void check_level(struct level *level) {
  for (size_t i = 0; i < level->links; i++) {
    token_check(place_get(place_in(level, i, HOME_ROOT)));
  }
}

static struct level *any_lower(struct level *top) {
  struct level *level = top->below;
  for (uint64_t n = random_magnitude(6); n > 1 && level->below; n--) {
    level = level->below;
  }
  return level;
}

/* As an out-parameter is written. */
static struct place any_lower_place(struct level *top) {
  return any_place_in(
      one_in(4) ? lobbies[random_below(plan.threads)] : any_lower(top),
      HOME_LOWER_FRAME);
}

__attribute__((noinline)) static void move_tokens(struct level *top) {
  struct place own = any_place_in(top, HOME_ROOT);
  if (one_in(2)) place_put(own, board_take());
  if (one_in(4)) place_swap(own, any_lower_place(top));
  if (one_in(4)) place_put(any_lower_place(top), board_take());
}

/* Has signals land inside the push and the pop. */
__attribute__((noinline)) static void flutter(struct level *below) {
  struct level level;
  prepare(&level, below);
  for (uint64_t n = random_magnitude(14); n > 0; n--) {
    push(&level);
    ecru_frame_pop(&level.frame);
  }
}

__attribute__((noinline)) static void fill_pocket(struct pocket *pocket) {
  place_put(pocket_place(pocket), board_take());
}

/* Too big for registers, so as an argument it lies in the caller's part of the
   stack, which must still be scanned. */
struct luggage {
  struct pocket pocket;
  struct level *below;
};

__attribute__((noinline)) static void call_leaf(struct luggage luggage) {
  struct level level;
  prepare(&level, luggage.below);
  push(&level);
  fill_pocket(&luggage.pocket);
  move_tokens(&level);
  scrub();
  if (one_in(16)) (one_in(2) ? block_somehow : keep_silent_somehow)();
  token_check(place_get(pocket_place(&luggage.pocket)));
  check_level(&level);
  ecru_frame_pop(&level.frame);
}

static void choose_goal(long depth) {
  long step = (long)random_magnitude(one_in(16) ? DEPTH_BITS : 4);
  walk.goal = one_in(2) ? depth + step : depth - step;
  if (walk.goal < 1) walk.goal = 1;
  if (walk.goal > deepest) walk.goal = deepest;
}

static void linger(struct level *top) {
  if (has_regions && one_in(512)) {
    region_begin();
    for (int i = 0; i < 16; i++) move_tokens(top);
    region_end();
  }
  if (one_in(16)) flutter(top);
  if (one_in(16)) call_leaf((struct luggage){.below = top});
  scrub();
  for (uint64_t n = random_magnitude(8); n > 0; n--) litter();
  choose_goal(top->depth);
}

/* Pops several frames at once, as before a longjmp. */
static void drop_to_goal(struct level *level) {
  check_level(level);
  while (level->depth - 1 > walk.goal && !level->first_of_call) {
    level = level->below;
    check_level(level);
  }
  walk.dropped = level->depth;
  ecru_frame_pop(&level->frame);
}

static void *climb_anew(void *below);

/* NOLINTNEXTLINE(misc-no-recursion) */
__attribute__((noinline)) static void climb(struct level *below, bool first) {
  struct level level;
  prepare(&level, below);
  level.first_of_call = first;
  push(&level);
  while (walk.goal >= level.depth) {
    move_tokens(&level);
    if (!acting()) {
      walk.goal = 0;
    } else if (walk.goal == level.depth) {
      linger(&level);
    } else if (one_in(128)) {
      struct ref token = board_take(); /* in no frame */
      ecru_call_precise(climb_anew, &level);
      token_check(token);
    } else {
      climb(&level, false);
    }
    if (walk.dropped && walk.dropped <= level.depth) return;
    walk.dropped = 0;
  }
  if (one_in(8)) {
    drop_to_goal(&level);
  } else {
    check_level(&level);
    ecru_frame_pop(&level.frame);
  }
}

static void *climb_anew(void *below) {
  climb(below, true);
  return NULL;
}

static void *host_lobby(void *published) {
  struct level lobby;
  prepare(&lobby, NULL);
  push(&lobby);
  *(struct level **)published = &lobby;
  meet_workers();
  walk.goal = 1 + (long)random_below((uint64_t)deepest);
  climb(&lobby, true);
  meet_workers();
  check_level(&lobby);
  ecru_frame_pop(&lobby.frame);
  *(struct level **)published = NULL;
  return NULL;
}

static void work(unsigned worker) {
  struct ref token = board_take();
  ecru_call_precise(host_lobby, &lobbies[worker]);
  token_check(token);
  tally_add(TALLY_FRAMES, walk.pushes);
}

/* Each level has a number with a dead object's address, beside its frame. Only
   the top two may keep theirs alive, or the rest of this scenario would pass
   on a conservative scan. */
/* NOLINTNEXTLINE(misc-no-recursion) */
__attribute__((noinline)) static void bury(uintptr_t complements[], int count) {
  void *empty = NULL;
  struct ecru_frame frame;
  ecru_frame_push(&frame, &ecru_pointer_type, &empty, sizeof empty);
  volatile uintptr_t number = (uintptr_t)fresh_cell(1, false);
  complements[count] = ~number;
  if (count + 1 < DECOYS) {
    bury(complements, count + 1);
  } else {
    scrub();
    ecru_collect();
  }
  ecru_frame_pop(&frame);
}

static void *bury_all(void *complements) {
  bury(complements, 0);
  return NULL;
}

static void check_precision(unsigned worker) {
  (void)worker;
  uintptr_t complements[DECOYS];
  despite_faults(ecru_type_register(&ecru_pointer_type));
  ecru_call_precise(bury_all, complements);
  int survivors = 0;
  for (int i = 0; i < DECOYS; i++) {
    survivors += ecru_base((void *)~complements[i]) != NULL;
  }
  require(survivors <= 2 + STALE_WORDS,
          "%d of %d numbers on a precise stack kept objects alive", survivors,
          DECOYS);
}

static void run(void) {
  play_solo(check_precision);
  board_build();
  while (round_continues()) {
    deepest = 4 + (long)random_magnitude(DEPTH_BITS);
    has_regions = one_in(4);
    play_act(plan.threads, work);
  }
}

SCENARIO(frames, .name = "frames", .run = run, .needs_signal = true,
         .summary = "only pointers lie in precise frames, deep and churning")
