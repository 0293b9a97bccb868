/* Collected objects and their shadows. A shadow lies in malloc memory, which is
   no root, and records what its object must contain. */
#ifndef ECRU_STRESS_ORACLE_OBJECT_H
#define ECRU_STRESS_ORACLE_OBJECT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "stress/oracle/shape.h"

/* After the links comes a payload that never changes. A typed object has the
   identity too, but the rest is as its shape says. */
struct object {
  uint64_t identity;
  void *link[];
};

struct shadow {
  struct object *object;
  uint64_t identity;
  uint64_t checksum;         /* of the payload; if typed, each of its numbers */
  const struct shape *shape; /* NULL unless it is typed */
  size_t size;
  size_t links;
  bool scanned;
  struct shadow *next;             /* in a ledger */
  struct shadow *next_to_visit;    /* for the audit */
  uint64_t visit;                  /* for the audit */
  _Atomic(struct shadow *) link[]; /* guarded as place.h describes */
};

/* A pointer that keeps an object alive, and what it must point to. Both are
   NULL for no object. */
struct ref {
  struct object *object;
  struct shadow *shadow;
};

#define NO_REF ((struct ref){NULL, NULL})

static inline struct ref ref_to(struct shadow *shadow) {
  return (struct ref){shadow->object, shadow};
}

static inline size_t object_size(size_t links, size_t payload) {
  return sizeof(struct object) + links * sizeof(void *) + payload;
}

/* Allocates, and checks that the memory is as promised. Only injected failures
   may delay it. */
void *fresh_cell(size_t size, bool scanned);

/* A new object with empty links. One without links may be unscanned. */
struct ref object_new(size_t links, size_t payload);

/* As object_new; but in a round with types it is mostly a typed object, with at
   least that many links and no payload. */
struct ref node_new(size_t links, size_t payload);

struct slot object_slot(struct ref ref, size_t link);

/* The address of this thread's latest object, for a number to hold. If numbers
   kept objects alive, the audit would find them. */
uint64_t decoy(void);

/* Makes an object of `size` bytes that the caller has allocated. */
struct ref object_adopt(void *memory, size_t size, size_t links, bool scanned);

/* Gives an object that only the caller can reach a longer payload, or more
   links if it is typed, and a new identity, through ecru_realloc. */
struct ref object_grow(struct ref ref, size_t extra);

/* End the round if the object has been reclaimed or changed. The first skips a
   long payload. */
void object_check(struct ref ref);
void object_check_whole(struct ref ref);

/* Allocates a little garbage, which drives cycles and overwrites free cells. */
void litter(void);

/* Each thread lists the shadows that it makes, and must hand its list in before
   it exits. ledger_take returns all that have been handed in. */
void ledger_hand_in(void);
struct shadow *ledger_take(void);

#endif
