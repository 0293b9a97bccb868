/* An intrusive, cyclic, doubly-linked list. A plain list is a ring with one
   node as its head. */
#ifndef ECRU_GC_BASE_RING_H
#define ECRU_GC_BASE_RING_H

#include <stdbool.h>

struct ring {
  struct ring *next;
  struct ring *previous;
};

#define ring_for_each(node, head) \
  for (struct ring *node = (head)->next; node != (head); node = node->next)

static inline void ring_init(struct ring *node) {
  node->next = node;
  node->previous = node;
}

static inline bool ring_alone(const struct ring *node) {
  return node->next == node;
}

static inline void ring_insert_before(struct ring *place, struct ring *node) {
  node->next = place;
  node->previous = place->previous;
  place->previous->next = node;
  place->previous = node;
}

/* Leaves the node alone in a ring of its own. */
static inline void ring_remove(struct ring *node) {
  node->previous->next = node->next;
  node->next->previous = node->previous;
  ring_init(node);
}

#endif
