/* A shape is an Ecru type with the oracle's own account of its layout, which
   owes nothing to the collector's. */
#ifndef ECRU_STRESS_ORACLE_SHAPE_H
#define ECRU_STRESS_ORACLE_SHAPE_H

#include <ecru.h>

#include "stress/oracle/slot.h"

struct spot {
  size_t offset;
  enum encoding encoding;
};

struct pattern {
  /* A letter for each word: 'n' for a number, an enum encoding, or '-' for the
     rest of a union. A word that is 'c' has two links. */
  char *words;
  size_t size;
  size_t links;
  struct spot *spots;
};

/* The head and then any number of elements. The head is empty unless the type
   has a flexible member. A shape never changes, and is never freed. */
struct shape {
  struct ecru_type *type;
  struct pattern head;
  struct pattern element;
};

/* For the main thread, once. */
void shapes_open(void);

/* For the main thread. Makes types until there are `count`, and none later. */
void shapes_complete(size_t count);

/* A shape for an object of about that many links. Its first word is a number.
   At times it is of a type that is made on the spot. */
const struct shape *shape_for_object(size_t links);

/* A shape without a head, whose type has been registered. */
const struct shape *shape_for_part(size_t most_bytes);

/* The fewest elements, but one at least, that give so many links. */
size_t shape_elements(const struct shape *shape, size_t links);

static inline size_t shape_size(const struct shape *shape, size_t elements) {
  return shape->head.size + elements * shape->element.size;
}

static inline size_t shape_links(const struct shape *shape, size_t elements) {
  return shape->head.links + elements * shape->element.links;
}

struct slot shape_slot(const struct shape *shape, void *memory, size_t link);

/* Set, and test, every number but the first word. */
void shape_fill(const struct shape *shape, void *memory, size_t size,
                uint64_t number);
bool shape_is_filled(const struct shape *shape, const void *memory, size_t size,
                     uint64_t number);

#endif
