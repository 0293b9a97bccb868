/* One list of ten million cells, reversed in place while it is being marked.
   Its shadow is a formula: a cell's stamp follows from its position. */
#include <ecru.h>
#include <stdlib.h>

#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/object.h"
#include "stress/scenarios/surgery.h"

enum { FULL_LENGTH = 10 * 1000 * 1000, PIECES = 100 };

struct list_cell {
  struct list_cell *next;
  uint64_t stamp;
};

static struct list_cell *head;
static size_t length;
static bool ascending;
static struct list_cell **pieces; /* in malloc memory, so no root */

static void pass(size_t position) {
  if (position % 4096 == 0) ecru_safepoint();
  if (position % (length / PIECES) == 0) tally_add(TALLY_PROGRESS, 1);
}

static void build(unsigned worker) {
  (void)worker;
  for (size_t i = 0; i < length; i++) {
    struct list_cell *cell = fresh_cell(sizeof *cell, true);
    cell->stamp = stamp(i);
    own_store(&cell->next, head);
    head = cell;
    pass(i);
  }
}

static void check_cell(const struct list_cell *cell, size_t position) {
  require(
      cell && ecru_base(cell) == cell &&
          cell->stamp == stamp(ascending ? position : length - 1 - position),
      "a reachable object was lost: cell %zu of the list, at %p", position,
      (const void *)cell);
  pass(position);
}

static void reverse(void) {
  struct list_cell *rest = head;
  struct list_cell *done = NULL;
  head = NULL;
  for (size_t i = 0; i < length; i++) {
    struct list_cell *cell = rest;
    check_cell(cell, i);
    rest = cell->next;
    own_store(&cell->next, done);
    done = cell;
  }
  require(!rest, "the list has grown a tail");
  head = done;
  ascending = !ascending;
  tally_add(TALLY_CHECKED, length);
}

static void work(unsigned worker) {
  if (worker == 0) {
    do {
      order_cycle();
      reverse();
    } while (acting());
  } else if (worker == 1) {
    perform_surgery(worker);
  } else {
    while (acting()) await_cycle();
  }
}

/* Cuts the list up, so that a stale word can keep only one piece alive. */
static void dismantle(unsigned worker) {
  (void)worker;
  size_t piece_length = length / PIECES;
  struct list_cell *cell = head;
  head = NULL;
  for (size_t i = 0; i < length; i++) {
    check_cell(cell, i);
    struct list_cell *next = cell->next;
    if ((i + 1) % piece_length == 0) {
      own_store(&cell->next, NULL);
      pieces[i / piece_length] = cell;
    }
    cell = next;
  }
}

__attribute__((noinline)) static void check_pieces_reclaimed(void) {
  int survivors = 0;
  for (int i = 0; i < PIECES; i++) survivors += ecru_base(pieces[i]) != NULL;
  require(survivors <= STALE_WORDS,
          "%d of %d pieces of an unreachable list were not reclaimed",
          survivors, PIECES);
}

static void run(void) {
  length = shrunk(FULL_LENGTH) / PIECES * PIECES;
  ascending = false;
  pieces = calloc(PIECES, sizeof(struct list_cell *));
  require(pieces, "no memory is left for the pieces");
  play_solo(build);
  while (round_continues()) play_act(plan.threads, work);
  play_solo(dismantle);
  audit();
  check_pieces_reclaimed();
  free(pieces);
}

SCENARIO(long_list, .name = "long-list", .run = run,
         .summary = "a list of ten million cells is reversed in place",
         .few_yields = true, .big_heap = true)
