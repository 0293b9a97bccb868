#include "stress/scenarios/board.h"

#include "stress/harness/random.h"
#include "stress/harness/stage.h"

enum { ROWS_MAX = 4096, COLUMNS = 3, NEXT_ROW = COLUMNS };

/* Shadows, so that a row can be reached without being a root. */
static struct shadow *rows[ROWS_MAX];
static size_t row_count;

struct ref token_new(void) {
  struct ref token = node_new(random_below(2), random_below(48));
  if (token.shadow->links) {
    place_put(link_place(token, 0), object_new(0, random_below(48)));
  }
  return token;
}

void token_check(struct ref token) {
  object_check(token);
  if (token.object && token.shadow->links) place_get(link_place(token, 0));
}

static void build(unsigned worker) {
  (void)worker;
  struct ref chain = NO_REF;
  row_count = ROWS_MAX >> random_below(6);
  for (size_t i = 0; i < row_count; i++) {
    struct ref row = node_new(COLUMNS + 1, 0);
    for (size_t column = 0; column < COLUMNS; column++) {
      place_put(link_place(row, column), token_new());
    }
    place_put(link_place(row, NEXT_ROW), chain);
    rows[i] = row.shadow;
    chain = row;
  }
  place_put(root_place(FREE_ROOT_PLACES), chain);
}

void board_build(void) { play_solo(build); }

struct place board_place(void) {
  struct ref row = ref_to(rows[random_below(row_count)]);
  return link_place(row, random_below(COLUMNS));
}

void board_shuffle(unsigned moves) {
  while (moves--) place_swap(board_place(), board_place());
}

struct ref board_take(void) {
  struct pocket pocket = {0};
  place_put(pocket_place(&pocket), token_new());
  place_swap(pocket_place(&pocket), board_place());
  return place_get(pocket_place(&pocket));
}
