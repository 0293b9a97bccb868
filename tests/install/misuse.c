/* Compiled with -DSTATEMENT=..., to see whether the slot macros accept it. */
#include <ecru.h>

#ifndef STATEMENT
#define STATEMENT ecru_store(&node->next, node)
#endif

struct other {
  int value;
};

struct node {
  struct node *next;
  struct other *other;
  struct node *children[1];
  uintptr_t number;
  int small;
};

void use(struct node *node) { STATEMENT; }
