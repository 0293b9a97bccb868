/* A young cycle's marking, which one thread does in a stop. Each young cell
   that it reaches is SPARED at first, so that the marking can be undone.
   Promotion then gives those the colour that is black, which between markings
   is ecru too. Markers of a full marking may be at work meanwhile, and shade
   none of these colours. */
#ifndef ECRU_GC_YOUNG_PROMOTE_H
#define ECRU_GC_YOUNG_PROMOTE_H

#include "gc/mark/roots.h"
#include "gc/mark/shade.h"

#define PROMOTION_STACK 16384
#define MOST_PENDING 65536

/* What changes with each cell. Loops work on a copy of it, in registers. */
struct promotion_state {
  uint64_t bytes; /* reached */
  uint64_t work;  /* as gc/pace/young_pacer.h counts it */
  size_t pending; /* cells that are reached, and not yet promoted */
  size_t depth;
  bool given_up; /* some reachable cells may still be young */
};

struct promotion {
  struct shader shader; /* whose `ecru` is YOUNG */
  uint64_t finished;    /* young cycles so far */
  uint64_t budget;
  bool committed; /* to some promotion, which cannot be undone */
  struct promotion_state state;
  struct range stack[PROMOTION_STACK];
  uint8_t *colours[MOST_PENDING]; /* of the pending cells */
};

void promotion_begin(struct promotion *promotion, struct marking *marking,
                     uint64_t budget);

/* Shades what the roots point to. The caller is inside image_call_frozen. */
void promote_from_roots(struct promotion *promotion, struct roots *roots,
                        const struct mutator *held);

/* Shades what the remembered entries point to, and clears their bytes of the
   log map. */
void promote_from_remembered(struct promotion *promotion,
                             const struct packet *packets);

/* Scans what has been shaded. Returns whether no reachable cell is missing. */
bool promotion_finish(struct promotion *promotion);

/* A marking ends in one of these two. */

/* Promotes the cells that have been reached. */
void promotion_commit(struct promotion *promotion);

/* Makes them young again, unless they were too many to keep pending. Returns
   whether it did. Their bytes of the log map stay clear, which is always
   safe. */
bool promotion_undo(struct promotion *promotion);

#endif
