/* A shell game. Each token has exactly one pointer, which keeps moving between
   every kind of place, so one that the collector overlooks is lost at once. */
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

enum { POCKETS = 32, MOVES = 32 };

static _Thread_local struct pocket thread_pockets[POCKETS];

/* Each worker's pockets, published before the first meeting. */
static struct {
  struct pocket *on_stack;
  struct pocket *in_thread;
} players[WORKERS_MAX];

static unsigned player_count;

/* A token that enters the heap is shaded by the barrier. In acts where few do,
   only the last scan of the roots can find them all. */
static uint64_t heap_odds;

static struct place any_place(void) {
  if (one_in(heap_odds)) return board_place();
  if (one_in(4)) return root_place(random_below(FREE_ROOT_PLACES));
  uint64_t player = random_below(player_count);
  struct pocket *pockets =
      one_in(4) ? players[player].in_thread : players[player].on_stack;
  return pocket_place(&pockets[random_below(POCKETS)]);
}

__attribute__((noinline)) static void move_tokens(void) {
  for (int i = 0; i < MOVES; i++) place_swap(any_place(), any_place());
  if (one_in(4)) place_put(any_place(), token_new());
  litter();
}

static void play(unsigned worker) {
  struct pocket pockets[POCKETS] = {0};
  for (int i = 0; i < POCKETS; i++) {
    place_put(pocket_place(&pockets[i]), token_new());
    place_put(pocket_place(&thread_pockets[i]), token_new());
    place_put(root_place(random_below(FREE_ROOT_PLACES)), token_new());
  }
  players[worker].on_stack = pockets;
  players[worker].in_thread = thread_pockets;
  meet_workers();

  /* The first worker only lends its pockets, and is blocked throughout. */
  while (worker > 0 && acting()) {
    move_tokens();
    scrub();
  }

  meet_workers();
  for (int i = 0; i < POCKETS; i++) {
    token_check(place_get(pocket_place(&pockets[i])));
    token_check(place_get(pocket_place(&thread_pockets[i])));
  }
}

static void run(void) {
  static const uint64_t odds[] = {2, 16, 4096};
  player_count = plan.threads + 1;
  board_build();
  for (uint64_t act = random_word(); round_continues(); act++) {
    heap_odds = odds[act % COUNT_OF(odds)];
    play_act(player_count, play);
  }
}

SCENARIO(sole_pointer, .name = "sole-pointer", .run = run,
         .summary = "only pointers move between heap, globals and stacks")
