/* Only pointers in so many pages that each is written rarely. Elsewhere a write
   that the page tracker missed is mostly covered by the next one to that page.
   The writer is the thread, or the kernel in read(2). */
#include <stdlib.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/scenarios/board.h"

enum { WORDS = 1 << 19, ROW_LINKS = 120 };

static void *statics[WORDS];
static _Atomic(struct shadow *) *static_shadows;

static bool uses_statics;
static _Thread_local int pipe_ends[2];

/* What one worker writes. No other uses it, since a system call is no atomic
   store. */
struct estate {
  struct ref array; /* one large object */
  struct ref rows;  /* its links lead to small ones, which straddle pages */
  size_t first_static;
  size_t words; /* in the array, and again in the rows */
};

/* Some pages are written in every cycle, and some in hardly any. */
static size_t any_below(size_t count) {
  size_t index = (one_in(2) ? random_word() : random_magnitude(20) - 1) % count;
  return one_in(2) ? index : count - 1 - index;
}

static size_t statics_each(void) { return WORDS / plan.threads; }

static struct place static_place(size_t index) {
  return (struct place){
      {&statics[index], ENCODING_POINTER}, &static_shadows[index], HOME_ROOT};
}

static struct place any_place(const struct estate *estate) {
  if (uses_statics && !one_in(4)) {
    return static_place(estate->first_static + any_below(statics_each()));
  }
  size_t index = any_below(estate->words);
  if (one_in(2)) return link_place(estate->array, index);
  struct ref row = place_get(link_place(estate->rows, index / ROW_LINKS));
  return link_place(row, index % ROW_LINKS);
}

static void *through_kernel(void *to, const void *from, size_t bytes) {
  require(write(pipe_ends[1], from, bytes) == (ssize_t)bytes,
          "cannot write to a pipe");
  bool needs_region = !uses_statics && !stores_plainly();
  if (needs_region) region_begin();
  require(read(pipe_ends[0], to, bytes) == (ssize_t)bytes,
          "read(2) into %p failed: %m", to);
  if (needs_region) region_end();
  tally_add(TALLY_READS, 1);
  return to;
}

__attribute__((noinline)) static void scatter(const struct estate *estate) {
  struct place place = any_place(estate);
  struct ref token = one_in(2) ? board_take() : token_new();
  if (uses_statics ? place.home == HOME_ROOT && one_in(4) : !one_in(4)) {
    place_copy_in(place, token, through_kernel);
  } else {
    place_put(place, token);
  }
}

static struct ref rows_new(size_t words) {
  size_t count = words / ROW_LINKS + 1;
  struct ref rows = object_new(count, 0);
  for (size_t i = 0; i < count; i++) {
    place_put(link_place(rows, i), node_new(ROW_LINKS, 0));
  }
  return rows;
}

/* The audit does not know of the static places, so they must be left empty. */
static void vacate_statics(const struct estate *estate) {
  for (size_t i = 0; i < statics_each(); i++) {
    struct place place = static_place(estate->first_static + i);
    if (!load_relaxed(place.shadow)) continue;
    token_check(place_get(place));
    place_put(place, NO_REF);
  }
}

static void work(unsigned worker) {
  struct estate estate = {
      .array = place_get(root_place(worker)),
      .first_static = worker * statics_each(),
      .words = statics_each() / min_u64(2 * plan.shrink, 16)};
  if (!estate.array.object) {
    estate.array = node_new(estate.words + 1, 0);
    place_put(link_place(estate.array, estate.words), rows_new(estate.words));
    place_put(root_place(worker), estate.array);
  }
  estate.rows = place_get(link_place(estate.array, estate.words));
  require(pipe(pipe_ends) == 0, "cannot make a pipe");
  while (acting()) {
    scatter(&estate);
    scrub();
    for (uint64_t n = random_magnitude(7); n > 0; n--) litter();
    if (one_in(16)) doze(MICROSECOND); /* lets the markers run */
  }
  close(pipe_ends[0]);
  close(pipe_ends[1]);
  if (uses_statics) vacate_statics(&estate);
}

static void run_system_calls(void) {
  board_build();
  while (round_continues()) play_act(plan.threads, work);
}

static void run_big_statics(void) {
  uses_statics = true;
  static_shadows = calloc(WORDS, sizeof *static_shadows);
  require(static_shadows, "no memory is left for the shadow graph");
  run_system_calls();
  free(static_shadows);
}

SCENARIO(system_calls, .name = "system-calls", .run = run_system_calls,
         .summary = "read(2) stores only pointers in rarely written pages")
SCENARIO(big_statics, .name = "big-statics", .run = run_big_statics,
         .statics = statics, .static_bytes = sizeof statics,
         .summary = "only pointers lie scattered over 4 MB of static data")
