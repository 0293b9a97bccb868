/* What a language's runtime uses: kinds, descriptors and mark procedures. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/libgc/cases.h"

#include <gc/gc_disclaim.h>
#include <gc/gc_gcj.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>

#define MB ((size_t)1 << 20)
#define WORD sizeof(void *)
#define BIT_FOR_WORD(index) ((GC_word)1 << (63 - (index)))

static void **volatile holders[BATCH];

/* The case sets these, and make_holder stores each watched object in word
   `slot` of what `make` gives. */
static void **(*make)(void);
static size_t slot;
static int kind;
static GC_word descriptor;

static void make_holder(int index) {
  void **holder = make();
  CHECK(holder);
  holder[slot] = watch(index, GC_MALLOC(32));
  holders[index] = holder;
}

static void only_sees(size_t pointer_word, size_t other_word) {
  slot = pointer_word;
  make_batch(make_holder);
  churn(8 * MB);
  ALL_LIVE();
  for (int i = 0; i < BATCH; i++) {
    holders[i][other_word] = holders[i][pointer_word];
    holders[i][pointer_word] = NULL;
  }
  MOST_DIE();
}

static void **make_of_kind(void) { return GC_generic_malloc(8 * WORD, kind); }

static void add_kind(GC_word template, int adds_size) {
  GC_INIT();
  kind = (int)GC_new_kind(GC_new_free_list(), template, adds_size, 1);
  make = make_of_kind;
}

CASE(a_kind_with_a_length) {
  add_kind(3 * WORD | GC_DS_LENGTH, 0);
  only_sees(2, 3);
}

CASE(a_kind_with_its_size_added) {
  /* The objects have ten words, with the byte at their end. */
  add_kind(-4 * WORD | GC_DS_LENGTH, 1);
  only_sees(5, 6);
}

CASE(a_kind_with_a_bitmap) {
  add_kind(BIT_FOR_WORD(4) | GC_DS_BITMAP, 0);
  only_sees(4, 3);
}

static void **make_self_described(void) {
  void **object = make_of_kind();
  object[1] = (void *)(BIT_FOR_WORD(5) | GC_DS_BITMAP);
  return object;
}

CASE(a_kind_with_a_descriptor_in_each_object) {
  add_kind(WORD | GC_DS_PER_OBJECT, 0);
  make = make_self_described;
  only_sees(5, 4);
}

static void **make_with_table(void) {
  static GC_word table[2];
  if (!table[1]) table[1] = descriptor;
  return GC_gcj_malloc(100 * WORD, table);
}

CASE(a_table_may_hold_a_long_descriptor) {
  GC_INIT();
  GC_init_gcj_malloc(0, NULL);
  descriptor = GC_make_descriptor((GC_word[]){0, 1 << 6}, 100);
  make = make_with_table;
  only_sees(70, 69);
}

static void **make_typed(void) {
  return GC_malloc_explicitly_typed(8 * WORD, descriptor);
}

CASE(typed_objects_take_a_handmade_descriptor) {
  GC_INIT();
  GC_make_descriptor((GC_word[]){1}, 1); /* starts Boehm's typed allocation */
  make = make_typed;
  descriptor = 2 * WORD | GC_DS_LENGTH;
  only_sees(1, 2);
}

/* Word 1 of an object is hidden from a conservative scan. */
static struct GC_ms_entry *mark_hidden(GC_word *object, struct GC_ms_entry *top,
                                       struct GC_ms_entry *limit, GC_word env) {
  CHECK(env == 7);
  return object[1]
             ? GC_MARK_AND_PUSH(GC_REVEAL_POINTER(object[1]), top, limit, NULL)
             : top;
}

static void *hide_behind(void *object, int links) {
  for (; links; links--) {
    GC_word *link = (GC_word *)make_of_kind();
    link[1] = GC_HIDE_POINTER(object);
    GC_reachable_here(object);
    void **plain = GC_MALLOC(WORD);
    *plain = link;
    object = plain;
  }
  return object;
}

static void add_hiding_kind(void) {
  GC_INIT();
  add_kind(GC_MAKE_PROC(GC_new_proc(mark_hidden), 7), 0);
}

static void make_chain(int index) {
  holders[index] = hide_behind(watch(index, GC_MALLOC(32)), 50);
}

CASE(mark_procedures_are_followed_through_chains) {
  add_hiding_kind();
  make_batch(make_chain);
  churn(8 * MB);
  ALL_LIVE();
  size_t size;
  void *grown = GC_REALLOC(holders[0][0], 1000);
  CHECK(GC_get_kind_and_size(grown, &size) == kind && size >= 1000);
  for (int i = 0; i < BATCH; i++) holders[i] = NULL;
  MOST_DIE();
}

static atomic_int finalized;

static void check_hidden(void *object, void *unused) {
  (void)unused;
  void *target = GC_REVEAL_POINTER(((GC_word *)*(void **)object)[1]);
  churn(MB / 16);
  CHECK(is_filled(target, 0x3c, 32));
  finalized++;
}

static void make_finalizable(int index) {
  (void)index;
  GC_REGISTER_FINALIZER(hide_behind(memset(GC_MALLOC(32), 0x3c, 32), 1),
                        check_hidden, NULL, NULL, NULL);
}

CASE(mark_procedures_run_for_what_finalizers_need) {
  add_hiding_kind();
  make_batch(make_finalizable);
  survivors();
  CHECK(finalized >= MOST);
}

/* Threads move the only pointers about in memory that only a mark procedure, or
   the function that pushes roots, knows of. */

#define MOVERS 3
#define OUTSIDE 64

static void *volatile *outside;
static atomic_long moves;
static atomic_int stops;

static void check_stopped(void) {
  long before = moves;
  for (volatile int spin = 0; spin < 20000; spin++) {
  }
  CHECK(moves == before);
  stops++;
}

static void *move_about(void *number) {
  void *volatile *own = outside + (intptr_t)number * OUTSIDE;
  for (int turn = 0; turn < 20000 || stops < 10; turn++) {
    int from = turn * 7 % OUTSIDE;
    unsigned char *object = own[from];
    CHECK(!object || is_filled(object, object[0], 200));
    own[from] = memset(GC_MALLOC_ATOMIC(200), turn % 128, 200);
    own[turn * 13 % OUTSIDE] = object;
    churn(500);
    moves++;
  }
  return NULL;
}

static void run_movers(void) {
  pthread_t threads[MOVERS];
  for (intptr_t i = 0; i < MOVERS; i++) {
    CHECK(pthread_create(&threads[i], NULL, move_about, (void *)i) == 0);
  }
  for (int i = 0; i < MOVERS; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static struct GC_ms_entry *mark_outside(GC_word *object,
                                        struct GC_ms_entry *top,
                                        struct GC_ms_entry *limit,
                                        GC_word env) {
  (void)env;
  if (!object[1]) return top;
  check_stopped();
  for (int i = 0; i < MOVERS * OUTSIDE; i++) {
    top = GC_MARK_AND_PUSH(outside[i], top, limit, NULL);
  }
  return top;
}

CASE(a_mark_procedure_gets_a_stopped_world) {
  GC_INIT();
  outside = calloc(MOVERS * OUTSIDE, WORD);
  add_kind(GC_MAKE_PROC(GC_new_proc(mark_outside), 0), 0);
  holders[0] = make_of_kind();
  holders[0][1] = (void *)1;
  run_movers();
}

static GC_push_other_roots_proc earlier_push;
static atomic_int starts;

static void count_start(void) { starts++; }

static void push_outside(void) {
  check_stopped();
  CHECK(starts == stops);
  GC_push_all_eager((void *)outside, (void *)(outside + MOVERS * OUTSIDE));
  earlier_push();
}

CASE(pushed_roots_count_and_each_push_follows_one_start) {
  GC_INIT();
  outside = calloc(MOVERS * OUTSIDE, WORD);
  earlier_push = GC_get_push_other_roots();
  GC_set_push_other_roots(push_outside);
  GC_set_start_callback(count_start);
  run_movers();
}

static void push_too_early(void) { CHECK(outside); }

CASE(roots_are_not_pushed_between_enabling_and_allocating) {
  GC_INIT();
  GC_disable();
  GC_set_push_other_roots(push_too_early);
  for (int i = 0; i < 20; i++) {
    GC_enable();
    usleep(1000);
    GC_disable();
  }
}

static __thread int own_starts;

static void count_own_start(void) { own_starts++; }

CASE(the_start_callback_runs_on_the_programs_thread) {
  GC_INIT();
  GC_set_start_callback(count_own_start);
  GC_gcollect();
  CHECK(own_starts >= 1);
  for (own_starts = 0; own_starts < 3;) churn(MB);
}

static atomic_bool may_allocate;

static void let_the_other_allocate(GC_EventType event) {
  if (event == GC_EVENT_START) may_allocate = true;
}

/* Each size is new to the thread, so each allocation is a slow one. */
static void *allocate_a_little(void *unused) {
  (void)unused;
  while (!may_allocate) usleep(100);
  for (size_t size = 16; size <= 48; size += 16) CHECK(GC_malloc(size));
  return (void *)(intptr_t)own_starts;
}

/* Guile would leave its after-gc-hook to that thread, and so never run it. */
ECRU_CASE(the_start_callback_spares_a_thread_that_hardly_allocates) {
  GC_INIT();
  GC_set_start_callback(count_own_start);
  GC_set_on_collection_event(let_the_other_allocate);
  for (int round = 1; round <= 50; round++) {
    pthread_t thread;
    void *its_starts;
    may_allocate = false;
    CHECK(!pthread_create(&thread, NULL, allocate_a_little, NULL));
    GC_gcollect();
    CHECK(!pthread_join(thread, &its_starts));
    CHECK(!its_starts && own_starts == round);
  }
}

CASE(inline_allocation_gives_distinct_cleared_objects) {
  static void *lists[GC_TINY_FREELISTS];
  GC_INIT();
  void **list = NULL;
  for (GC_word number = 1; number <= 300000; number++) {
    void **pair;
    GC_CONS(pair, (void *)number, number % 1000 == 1 ? NULL : list, lists);
    list = pair;
    void **words;
    GC_MALLOC_WORDS(words, 6, lists);
    CHECK(is_filled(words, 0, 6 * WORD));
    memset(words, 0x77, 6 * WORD);
  }
  for (GC_word number = 300000; number > 299000; number--, list = list[1]) {
    CHECK(list[0] == (void *)number);
  }
}

static atomic_int offers;

/* It keeps each object once. */
static int disclaim(void *object) {
  GC_word *words = object;
  if (!words[1]) return 0;
  offers++;
  return --words[1] != 0;
}

static void make_disclaimed(int index) {
  (void)index;
  ((volatile GC_word *)make_of_kind())[1] = 2;
}

CASE(a_disclaim_procedure_may_keep_an_object) {
  add_kind(GC_DS_LENGTH, 1);
  GC_register_disclaim_proc(kind, disclaim, 0);
  make_batch(make_disclaimed);
  for (int i = 0; i < 4; i++) survivors();
  CHECK(offers >= 2 * MOST && offers <= 2 * BATCH);
}

static void check_closure(void *object, void *data) {
  CHECK(data == &finalized && is_filled(*(void **)object, 0x3c, 32));
  finalized++;
}

static void make_finalized(int index) {
  static const struct GC_finalizer_closure closure = {check_closure,
                                                      &finalized};
  void **object = GC_finalized_malloc(40, &closure);
  *object = memset(GC_MALLOC(32), 0x3c, 32);
  holders[index] = object;
}

CASE(finalized_objects_get_their_closure_once) {
  GC_INIT();
  GC_init_finalized_malloc();
  make_batch(make_finalized);
  survivors();
  CHECK(finalized == 0);
  for (int i = 0; i < BATCH; i++) holders[i] = NULL;
  for (int i = 0; i < 3; i++) survivors();
  CHECK(finalized >= MOST && finalized <= BATCH);
}

static _Atomic GC_ToggleRefStatus toggle_state;

static GC_ToggleRefStatus answer_toggle(void *object) {
  CHECK(is_filled(object, 0x3c, 32));
  return toggle_state;
}

static void make_toggled(int index) {
  void *object = watch(index, memset(GC_MALLOC(32), 0x3c, 32));
  CHECK(GC_toggleref_add(object, 1) == GC_SUCCESS);
}

CASE(toggle_references_follow_their_function) {
  GC_INIT();
  toggle_state = GC_TOGGLE_REF_STRONG;
  GC_set_toggleref_func(answer_toggle);
  make_batch(make_toggled);
  ALL_LIVE();
  toggle_state = GC_TOGGLE_REF_WEAK;
  MOST_DIE();
  churn(8 * MB);
}

ECRU_CASE(push_outside_a_collection) { GC_push_all(&kind, &kind + 1); }

static struct GC_ms_entry *mark_owned(GC_word *object, struct GC_ms_entry *top,
                                      struct GC_ms_entry *limit, GC_word env) {
  (void)limit;
  (void)env;
  CHECK(!object[1] || *(int *)object[1]);
  return top;
}

CASE(a_freed_object_is_cleared_for_its_mark_procedure) {
  GC_INIT();
  add_kind(GC_MAKE_PROC(GC_new_proc(mark_owned), 0), 0);
  static volatile int is_owned = 1;
  for (int i = 0; i < BATCH; i++) {
    holders[i] = make_of_kind();
    holders[i][1] = (void *)&is_owned;
    GC_FREE(i % 2 ? holders[i] : GC_REALLOC(holders[i], 1000));
  }
  is_owned = 0;
  survivors();
}

static void check_order(void *object, void *unused) {
  (void)unused;
  GC_word *words = object;
  CHECK(!words[2] || ((GC_word *)words[2])[3]);
  words[3] = 0;
  finalized++;
}

static struct GC_ms_entry *mark_third(GC_word *object, struct GC_ms_entry *top,
                                      struct GC_ms_entry *limit, GC_word env) {
  (void)env;
  return GC_MARK_AND_PUSH((void *)object[2], top, limit, NULL);
}

static void make_ordered_pair(int index) {
  (void)index;
  void **target = NULL;
  for (int i = 0; i < 2; i++) {
    void **object = make_of_kind();
    object[2] = target;
    object[3] = &kind;
    GC_REGISTER_FINALIZER_IGNORE_SELF(object, check_order, NULL, NULL, NULL);
    target = object;
  }
}

CASE(finalizers_of_a_kind_with_a_procedure_keep_their_order) {
  GC_INIT();
  add_kind(GC_MAKE_PROC(GC_new_proc(mark_third), 0), 0);
  make_batch(make_ordered_pair);
  for (int i = 0; i < 2; i++) survivors();
  CHECK(finalized >= 2 * MOST);
}

static pthread_mutex_t switching = PTHREAD_MUTEX_INITIALIZER;

static void take_switching(void) { pthread_mutex_lock(&switching); }

static void release_switching(void) {
  earlier_push();
  pthread_mutex_unlock(&switching);
}

/* The lock may be taken on one thread and released on another. */
ECRU_CASE(a_lone_thread_may_need_the_start_callbacks_lock) {
  GC_INIT();
  earlier_push = GC_get_push_other_roots();
  GC_set_push_other_roots(release_switching);
  GC_set_start_callback(take_switching);
  while (GC_get_gc_no() < 20) {
    churn(4096);
    take_switching();
    pthread_mutex_unlock(&switching);
  }
}

static volatile bool is_half_moved;
static volatile unsigned stops_in_a_move;

static void *begin_move(void *unused) {
  is_half_moved = true;
  return unused;
}

static void count_stop_in_a_move(void) {
  stops_in_a_move += is_half_moved;
  earlier_push();
}

/* Guile ends the move of a stack just after it has let go of the lock. */
CASE(a_lone_thread_is_not_stopped_as_it_lets_go_of_the_lock) {
  GC_INIT();
  earlier_push = GC_get_push_other_roots();
  GC_set_push_other_roots(count_stop_in_a_move);
  while (GC_get_gc_no() < 20) {
    churn(4096);
    for (volatile int i = 0; i < 20000; i++) continue;
    GC_call_with_alloc_lock(begin_move, NULL);
    is_half_moved = false;
  }
  CHECK(stops_in_a_move == 0);
}
