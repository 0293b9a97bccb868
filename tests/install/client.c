/* Every permitted use of the slot macros, in the common part of C11 and C++17.
   It must compile without a warning, and exit with 0. */
#include <ecru.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) expect((condition), #condition, __LINE__)

struct opaque;

struct node {
  struct node *next;
  const char *name;
  void *any;
  struct opaque *hidden;
  int (*function)(void);
  struct node *children[2];
};

static struct node *kept;

static void expect(bool holds, const char *condition, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s is false\n", line, condition);
  exit(1);
}

static int answer(void) { return 42; }

static struct node *new_node(void) {
  struct node *node = (struct node *)ecru_alloc(sizeof *node);
  EXPECT(node != NULL);
  return node;
}

static void takes_every_kind_of_pointer(void) {
  struct node *node = new_node();
  char local[] = "local";
  ecru_store(&node->next, node);
  EXPECT(ecru_load(&node->next) == node);
  ecru_store(&node->next, NULL);
  EXPECT(!node->next);
  ecru_store(&node->name, "literal");
  ecru_store(&node->name, local);
  EXPECT(node->name == local);
  ecru_store(&node->name, ecru_strdup("interior") + 2);
  EXPECT(strcmp(node->name, "terior") == 0);
  ecru_store(&node->any, node);
  ecru_store(&node->hidden, (struct opaque *)node->any);
  ecru_store(&node->function, answer);
  const struct node *view = node;
  EXPECT(ecru_load(&view->function)() == 42);
  EXPECT(ecru_load(&view->hidden) == view->any);
#ifndef __cplusplus
  ecru_store(&node->next, ecru_alloc(sizeof *node));
  EXPECT(node->next != NULL);
#endif
}

static void swaps_and_nests(void) {
  struct node *a = new_node(), *b = new_node(), *expected = b;
  EXPECT(!ecru_cas(&a->next, &expected, a) && !expected);
  EXPECT(ecru_cas(&a->next, &expected, b));
  ecru_store(&ecru_load(&a->next)->next, ecru_exchange(&a->children[0], a));
  EXPECT(!b->next && a->children[0] == a);
  ecru_store(&b->next, ecru_exchange(&a->next, ecru_exchange(&b->next, NULL)));
  EXPECT(b->next == b && !a->next);
  ecru_exchange(&b->next, NULL);
  EXPECT(!b->next);
}

static void evaluates_arguments_once(void) {
  struct node *values[3] = {new_node(), new_node(), new_node()};
  struct node *slots[4] = {NULL}, *expected[1] = {NULL};
  struct node **slot = slots, **value = values, **old = expected;
  ecru_store(slot++, *value++);
  EXPECT(!ecru_load(slot++));
  EXPECT(!ecru_exchange(slot++, *value++));
  EXPECT(ecru_cas(slot++, old++, *value++));
  EXPECT(slot == slots + 4 && value == values + 3 && old == expected + 1);
}

/* The program may hold its own copy of the barrier's filter. If the library
   wrote to another, this would run into the heap limit. */
static void sees_the_barrier_turn_on(void) {
  while (ecru_abi_passes(&kept)) {
    struct node *node = new_node();
    ecru_store(&node->next, kept);
    kept = node;
  }
  kept = NULL;
}

static void keeps_static_data_and_reclaims_garbage(void) {
  void *(*volatile out_of_line)(size_t) = ecru_alloc;
  for (int i = 0; i < 1000; i++) {
    struct node *node = (struct node *)out_of_line(sizeof *node);
    ecru_store(&node->name, ecru_strdup("kept"));
    ecru_store(&node->next, kept);
    kept = node;
  }
  for (int round = 0; round < 3; round++) {
    ecru_collect();
    for (int i = 0; i < 100000; i++)
      ecru_store(&new_node()->name, ecru_strdup("lost"));
  }
  int length = 0;
  for (const struct node *node = kept; node; node = node->next, length++) {
    EXPECT(node->name && strcmp(node->name, "kept") == 0);
  }
  EXPECT(length == 1000);
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  EXPECT(stats.cycles >= 3 && stats.reclaimed_bytes > 0);
}

int main(void) {
  EXPECT(ecru_init("heap_limit=1G") == 0);
  takes_every_kind_of_pointer();
  swaps_and_nests();
  evaluates_arguments_once();
  sees_the_barrier_turn_on();
  keeps_static_data_and_reclaims_garbage();
  return 0;
}
