/* A marker reads the cells of a window before it makes them black. The last
   pass over the written pages looks only at black cells, so it would miss a
   store into that window. The flip must not make the pass beside a marker. */
#include <stdlib.h>

#include "gc/mark/drain.h"
#include "gc/mark/shade.h"
#include "gc/runtime/collector.h"
#include "mutator_api/runtime.h"
#include "tests/barriers/kernel.h"
#include "tests/hosts/host.h"

/* A window of these has two pages, and the walk enters it in the first. */
struct node {
  struct node *next;
  struct token *token;
  char rest[2 * WATCH_PAGE / CLOSURE_CELLS - 2 * WORD];
};

enum { NODES = 64 * CLOSURE_CELLS };

/* In memory from malloc, which is no root. */
static struct hidden {
  struct node *head;
  struct node *tail;
  struct token *token;
} * hidden;

static struct collector *collector;
static __typeof__(collector->marking.closure) real_closure;
static pthread_t marker;
static atomic_bool marker_started, in_window, stop_is_ending;

/* A black object whose page shows that a pass has been made. */
static void *volatile *volatile witness;

static void *make_list(void *unused) {
  litter(64 * KIB);
  struct node *head = ecru_alloc(sizeof(struct node));
  hidden->head = hidden->tail = head;
  for (int i = 1; i < NODES; i++) {
    hidden->tail = hidden->tail->next = ecru_alloc(sizeof(struct node));
  }
  hidden->token = hidden->tail->token = token_new();
  /* This protects the pages, so that the pass will find only those that are
     written from now on. */
  ecru_collect();
  ecru_keep_alive(head);
  return unused;
}

/* Stands still in one window, after it has read the cells. */
static struct closure read_and_linger(const struct closure_window *window,
                                      uint64_t from, uint64_t ecru) {
  struct closure closure = real_closure(window, from, ecru);
  if (in_window || from >> CLOSURE_CELLS / 2 ||
      !(closure.reached >> (CLOSURE_CELLS - 1))) {
    return closure;
  }
  /* What a mutator may do just then: move a pointer behind the marker. The
     last cell would not do: it leads out of the window, so it is read again. */
  ((struct node *)window->cells.end)[-2].token = hidden->tail->token;
  hidden->tail->token = NULL;
  *witness = NULL;

  _Atomic uint64_t *rescanned = &collector->cycle.unbarriered.dirty.bytes;
  uint64_t before = *rescanned;
  in_window = true;
  /* A pass closes the marking while it runs. */
  while (!stop_is_ending && !(*rescanned > before && collector->marking.open)) {
    sched_yield();
  }
  return closure;
}

/* Work that turns up after the driver has seen none, as a barrier's does. */
static void *mark_list(void *unused) {
  struct marking *marking = &collector->marking;
  struct marker_stack stack = {0};
  uintptr_t slot = (uintptr_t)&hidden->head;
  shade_visited(&(struct shade_sink){marking, &stack, true, 0},
                (struct range){slot, slot + WORD});
  marking_flush(marking, &stack);
  drain_some(marking, UINT64_MAX);
  CHECK(in_window);
  return unused;
}

static void pace_the_flip(enum cycle_event event) {
  if (event == EVENT_STOPPING && !marker_started) {
    marker_started = true;
    CHECK(pthread_create(&marker, NULL, mark_list, NULL) == 0);
    while (!in_window) sched_yield();
  } else if (event == EVENT_RESUMING) {
    stop_is_ending = true;
  }
}

CASE(a_store_into_the_window_of_a_marker_is_not_missed) {
  if (tracking_obstacle()) skip(tracking_obstacle());
  CHECK(ecru_init("barrier=pages,scan_threads=0,flip_budget=10s") == 0);
  hidden = calloc(1, sizeof *hidden);
  witness = ecru_alloc(WATCH_PAGE);
  join(spawn(make_list, NULL));

  collector = instance_collector();
  real_closure = collector->marking.closure;
  collector->marking.closure = read_and_linger;
  hooks_set(&collector->cycle.hooks, pace_the_flip, NULL, NULL);
  ecru_collect();
  CHECK(pthread_join(marker, NULL) == 0);
  CHECK(ecru_base(hidden->token) && token_is_intact(hidden->token));
}
