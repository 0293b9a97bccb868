/* Baker's tread: one cyclic list, cut by four pointers into four arcs.

       bottom   top     scan     free
         | ecru  | grey  | black  | white |   and round to bottom

   It knows nothing of what its nodes are, and takes no lock. */
#ifndef ECRU_GC_HEAP_TREAD_H
#define ECRU_GC_HEAP_TREAD_H

#include <stddef.h>

#include "gc/base/ring.h"

/* In the order in which they follow each other. */
enum arc { ARC_ECRU, ARC_GREY, ARC_BLACK, ARC_WHITE, ARCS };

enum arc_end { ARC_FRONT, ARC_BACK };

/* All zero is an empty tread. */
struct tread {
  /* bottom, top, scan and free: the first node of each arc, or NULL while the
     arc is empty. */
  struct ring *first[ARCS];
  size_t count[ARCS];
};

void tread_insert(struct tread *tread, struct ring *node, enum arc arc,
                  enum arc_end end);
void tread_remove(struct tread *tread, struct ring *node, enum arc arc);

/* Unlinks a node from one arc and links it into another. */
void tread_snap(struct tread *tread, struct ring *node, enum arc from,
                enum arc to, enum arc_end end);

/* Moves `free` forward: the first white node turns black. NULL if none. */
struct ring *tread_advance_free(struct tread *tread);

/* Moves `scan` back: the last grey node turns black. NULL if none. */
struct ring *tread_advance_scan(struct tread *tread);

/* Black turns ecru. The grey arc must be empty. */
void tread_unmark(struct tread *tread);

/* Ecru turns white, behind what was white already, and black turns ecru. The
   grey arc must be empty. Touches no node. */
void tread_flip(struct tread *tread);

/* Whether the links, the pointers and the counts agree. */
bool tread_check(const struct tread *tread);

#endif
