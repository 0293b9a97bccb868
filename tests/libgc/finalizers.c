/* Finalizers and disappearing links. */
#include <stdint.h>
#include <stdlib.h>

#include "tests/libgc/cases.h"

struct node {
  struct node *next;
  int index;
  bool finalized;
};

typedef void registrar(void *, GC_finalization_proc, void *,
                       GC_finalization_proc *, void **);

/* What make_chain builds: a head that points to a tail. */
static struct shape {
  registrar *head;
  registrar *tail;
  enum { STRAIGHT, TAIL_TO_HEAD, TAIL_TO_ITSELF, BY_A_LINK } closure;
} shape;

static int heads, tails, tails_before_heads;
static bool head_is_done[BATCH];
static pthread_t finalizing_thread;

static void finalize_head(void *object, void *data) {
  struct node *head = object;
  CHECK(!head->finalized && *(int *)data == head->index);
  CHECK(shape.closure == BY_A_LINK ? !head->next
                                   : head->next->index == head->index);
  head->finalized = head_is_done[head->index] = true;
  heads++;
  finalizing_thread = pthread_self();
  churn(5000);
}

static void finalize_tail(void *object, void *data) {
  struct node *tail = object;
  CHECK(!tail->finalized && !data);
  tail->finalized = true;
  tails++;
  tails_before_heads += !head_is_done[tail->index];
}

static void make_chain(int index) {
  struct node *head = GC_NEW(struct node);
  struct node *tail = GC_NEW(struct node);
  int *data = GC_NEW_ATOMIC(int);
  head->index = tail->index = *data = index;
  head->next = tail;
  if (shape.closure == TAIL_TO_ITSELF) {
    tail->next = tail;
  } else if (shape.closure != STRAIGHT) {
    tail->next = head;
  }
  if (shape.closure == BY_A_LINK) {
    CHECK(GC_register_disappearing_link((void **)&head->next) == GC_SUCCESS);
  }
  shape.head(head, finalize_head, data, NULL, NULL);
  shape.tail(tail, finalize_tail, NULL, NULL, NULL);
}

/* No finalizer runs before the batch is made. */
static void make_chains(struct shape wanted) {
  shape = wanted;
  GC_set_finalize_on_demand(1);
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_INIT();
  make_batch(make_chain);
}

static void collect_and_finalize(int times) {
  while (times--) {
    GC_gcollect();
    GC_invoke_finalizers();
  }
}

/* While a head awaits its finalizer, any number of cycles spare its tail. */
static void expect_heads_and_then_tails(void) {
  GC_gcollect();
  churn(4 << 20);
  GC_gcollect();
  CHECK(heads == 0 && GC_should_invoke_finalizers());
  collect_and_finalize(3);
  CHECK(heads >= MOST && tails >= MOST && tails_before_heads == 0);
}

CASE(an_object_is_finalized_before_those_it_points_to) {
  make_chains(
      (struct shape){GC_register_finalizer, GC_register_finalizer, STRAIGHT});
  expect_heads_and_then_tails();
}

CASE(a_pointer_to_itself_can_be_ignored) {
  make_chains((struct shape){GC_register_finalizer_ignore_self,
                             GC_register_finalizer_ignore_self,
                             TAIL_TO_ITSELF});
  expect_heads_and_then_tails();
}

CASE(an_unreachable_finalizer_waits_for_unordered_ones) {
  GC_set_java_finalization(1);
  make_chains((struct shape){GC_register_finalizer_no_order,
                             GC_register_finalizer_unreachable, STRAIGHT});
  expect_heads_and_then_tails();
}

CASE(an_ordered_cycle_is_never_finalized) {
  make_chains((struct shape){GC_register_finalizer, GC_register_finalizer,
                             TAIL_TO_HEAD});
  collect_and_finalize(3);
  CHECK(heads == 0 && tails == 0);
}

CASE(an_unordered_cycle_is_finalized_at_once) {
  make_chains((struct shape){GC_register_finalizer_no_order,
                             GC_register_finalizer_no_order, TAIL_TO_HEAD});
  GC_gcollect();
  int count = GC_invoke_finalizers();
  CHECK(heads >= MOST && tails >= MOST && count == heads + tails);
}

CASE(a_link_breaks_a_cycle) {
  make_chains(
      (struct shape){GC_register_finalizer, GC_register_finalizer, BY_A_LINK});
  collect_and_finalize(3);
  CHECK(heads >= MOST && tails_before_heads == tails && tails >= MOST);
}

CASE(allocation_runs_finalizers_on_its_own_thread) {
  make_chains(
      (struct shape){GC_register_finalizer, GC_register_finalizer, STRAIGHT});
  GC_set_finalize_on_demand(0);
  while (tails < MOST) churn(1 << 20);
  CHECK(pthread_equal(finalizing_thread, pthread_self()));
}

#define WIDTH 5000

static void check_wide(void *object, void *unused) {
  (void)unused;
  for (int i = 0; i < WIDTH; i++) {
    CHECK(((struct node **)object)[i]->next->index == i);
  }
  heads++;
}

static void make_wide(int index) {
  if (index % 20) return;
  struct node **nodes = GC_MALLOC(WIDTH * sizeof *nodes);
  for (int i = 0; i < WIDTH; i++) {
    nodes[i] = GC_NEW(struct node);
    nodes[i]->next = GC_NEW(struct node);
    nodes[i]->next->index = i;
  }
  GC_register_finalizer(nodes, check_wide, NULL, NULL, NULL);
}

CASE(all_that_a_big_object_leads_to_awaits_its_finalizer) {
  GC_set_finalize_on_demand(1);
  make_batch(make_wide);
  GC_gcollect();
  churn(8 << 20);
  GC_invoke_finalizers();
  CHECK(heads > 0);
}

static int notifications;

static void notify(void) { notifications++; }

CASE(the_notifier_is_called_at_most_once_a_cycle) {
  GC_set_finalizer_notifier(notify);
  make_chains(
      (struct shape){GC_register_finalizer, GC_register_finalizer, STRAIGHT});
  GC_gcollect();
  churn(1 << 20);
  CHECK(notifications > 0 && (GC_word)notifications <= GC_get_gc_no());
  CHECK(heads == 0);
}

static void never(void *object, void *data) { CHECK(!object && !data); }

static void count(void *object, void *counter) {
  (void)object;
  ++*(int *)counter;
}

static void make_replaced(int index) {
  void *object = GC_MALLOC(8);
  GC_finalization_proc old = count;
  void *old_data = &old;
  GC_register_finalizer(&heads, never, NULL, &old, &old_data);
  CHECK(!old && !old_data);
  GC_register_finalizer(object, never, &tails, &old, &old_data);
  CHECK(!old && !old_data);
  GC_register_finalizer(object, index % 2 ? count : NULL, &heads, &old,
                        &old_data);
  CHECK(old == never && old_data == &tails);
}

CASE(a_finalizer_can_be_replaced_or_removed) {
  make_batch(make_replaced);
  GC_gcollect();
  CHECK(heads >= MOST / 2 && heads <= BATCH / 2);
}

static void *volatile revived[BATCH];
static void **long_links;

static void revive(void *object, void *index) {
  revived[(intptr_t)index] = object;
}

static void make_revivable(int index) {
  void *object = watch(index, GC_MALLOC(8));
  long_links[index] = object;
  CHECK(GC_register_long_link(&long_links[index], object) == GC_SUCCESS);
  GC_register_finalizer(object, revive, (void *)(intptr_t)index, NULL, NULL);
}

static int count_set(void *const *links) {
  int set = 0;
  for (int i = 0; i < BATCH; i++) set += links[i] != NULL;
  return set;
}

CASE(only_a_long_link_outlasts_revival) {
  long_links = calloc(BATCH, sizeof *long_links);
  make_batch(make_revivable);
  MOST_DIE();
  CHECK(count_set(long_links) == BATCH);
  for (int i = 0; i < BATCH; i++) revived[i] = NULL;
  GC_gcollect();
  CHECK(count_set(long_links) <= BATCH - MOST);
}

static void **links;

static void make_moved(int index) {
  void **from = &links[index];
  void **to = from + BATCH;
  void **dropped = to + BATCH;
  void *object = GC_MALLOC(8);
  *from = *to = *dropped = object;
  CHECK(GC_move_disappearing_link(from, to) == GC_NOT_FOUND);
  CHECK(GC_general_register_disappearing_link(from, object) == GC_SUCCESS);
  CHECK(GC_general_register_disappearing_link(from, object) == GC_DUPLICATE);
  CHECK(GC_general_register_disappearing_link(dropped, object) == GC_SUCCESS);
  CHECK(GC_move_disappearing_link(from, from) == GC_SUCCESS);
  CHECK(GC_move_disappearing_link(from, dropped) == GC_DUPLICATE);
  CHECK(GC_move_disappearing_link(from, to) == GC_SUCCESS);
  CHECK(GC_unregister_disappearing_link(dropped) == 1);
  CHECK(GC_unregister_disappearing_link(dropped) == 0);
  GC_reachable_here(object);
}

CASE(links_can_be_moved_and_unregistered) {
  links = calloc(3 * BATCH, sizeof *links);
  make_batch(make_moved);
  GC_gcollect();
  CHECK(count_set(links) == BATCH && count_set(links + 2 * BATCH) == BATCH);
  CHECK(count_set(links + BATCH) <= BATCH - MOST);
}

static void make_link_in_garbage(int index) {
  void **holder = GC_MALLOC_ATOMIC(8);
  links[index] = holder;
  GC_general_register_disappearing_link(holder, revived[0]);
}

CASE(a_link_is_forgotten_with_the_object_that_holds_it) {
  links = calloc(BATCH, sizeof *links);
  revived[0] = GC_MALLOC(8);
  make_batch(make_link_in_garbage);
  GC_gcollect();
  int remembered = 0;
  for (int i = 0; i < BATCH; i++) {
    remembered += GC_unregister_disappearing_link(links[i]);
  }
  CHECK(remembered <= BATCH - MOST);
}
