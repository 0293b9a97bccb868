/* A young cycle's marking, which one thread does in a stop. It promotes each
   young cell that it reaches: the cell takes the colour that is black, which
   between markings is ecru too. Markers of a full marking may be at work
   meanwhile, and to them such a cell is black before and after. */
#ifndef ECRU_GC_YOUNG_PROMOTE_H
#define ECRU_GC_YOUNG_PROMOTE_H

#include "gc/mark/roots.h"
#include "gc/mark/shade.h"

#define PROMOTION_STACK 16384

struct promotion {
  struct shader shader; /* whose `ecru` is YOUNG */
  uint64_t bytes;       /* promoted */
  uint64_t work;        /* as gc/pace/young_pacer.h counts it */
  uint64_t budget;
  bool given_up; /* some reachable cells may still be young */
  size_t depth;
  struct range stack[PROMOTION_STACK];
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

/* Scans what has been shaded. Returns whether every reachable cell is old. */
bool promotion_finish(struct promotion *promotion);

#endif
