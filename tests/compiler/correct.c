/* A program ported by hand, on which --ecru-check must raise no alarm. With an
   argument it makes one wrong store, many times. */
#include "tokens.h"

struct node {
  struct node *next;
  struct node *hint;
  void *foreign;
  uintptr_t key;
  char name[16];
};

ECRU_TYPE(node_type, struct node, next);

static void wrong_store(struct node *node, struct node *next) {
  node->next = next; /* STORES */
}

static void with_the_barrier(struct node *node, struct node *other) {
  ecru_store(&node->next, other);
  struct node *expected = ecru_exchange(&node->next, node);
  expect(!ecru_cas(&node->next, &expected, other));
  expect(ecru_cas(&node->next, &expected, other));
  ecru_copy(other, node, sizeof *node);
}

static void with_no_need_of_it(struct node *node, struct node *other) {
  static struct node *global;
  node->next = NULL;
  node->next = node;
  node->foreign = &global;
  global = other;
  node->foreign = ecru_handle_create(other);
  ecru_handle_release(node->foreign);
  snprintf(node->name, sizeof node->name, "%p", (void *)other);

  struct node **outside = malloc(sizeof *outside);
  *outside = other;
  free(outside);

  struct node *data = ecru_alloc_data(sizeof *data);
  data->next = other;

  struct node *typed = ecru_alloc_typed(&node_type);
  typed->key = (uintptr_t)other;
}

static void as_meant(struct node *node, struct node *other) {
  *ecru_plain(&node->hint) = other;
  ecru_plain(node)->key = (uintptr_t)other;
  memcpy(ecru_plain(&node->hint), &other, sizeof other);
  expect(!strtol(other->name, ecru_plain((char **)&node->foreign), 2));
  ecru_unbarriered_begin();
  node->next = other;
  ecru_unbarriered_end();
}

int main(int argc, char **argv) {
  (void)argv;
  for (int i = 0; i < 100; i++) {
    struct node *node = ecru_alloc(sizeof *node);
    struct node *other = ecru_alloc(sizeof *other);
    with_the_barrier(node, other);
    with_no_need_of_it(node, other);
    as_meant(node, other);
    if (argc > 1) wrong_store(node, other);
  }
  puts("done");
  return 0;
}
