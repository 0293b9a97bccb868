/* Which of up to 64 adjacent cells can be reached from one of them, by pointers
   that stay among them. This is the core of window.h. It only reads the cells,
   conservatively, and sets of cells are words with a bit for each. */
#ifndef ECRU_GC_MARK_CLOSURE_H
#define ECRU_GC_MARK_CLOSURE_H

#include <stddef.h>

#include "gc/base/conservative.h"

#define CLOSURE_CELLS 64
#define CLOSURE_CELL_MOST 128

struct closure_window {
  struct range heap; /* where any pointer may lead */
  struct range cells;
  size_t cell_size;    /* a multiple of 16 */
  uint64_t reciprocal; /* of that */
  uint64_t pointers; /* a bit for each word of a cell, from the top bit down */
  /* The distance from the cell being read to the memory to prefetch. Its sign
     is the direction in which pointers are expected to lead. */
  intptr_t lookahead;
};

/* Both have a bit for each cell. */
struct closure {
  uint64_t reached; /* of the open cells */
  uint64_t leaving; /* cells read, with a pointer to elsewhere in the heap */
};

/* Follows the cells `from`, and then the `open` (not yet marked) ones that they
   lead to. No cell is both. It may read other open cells too. */
typedef struct closure closure_fn(const struct closure_window *window,
                                  uint64_t from, uint64_t open);

closure_fn closure_portable;

/* The fastest that this processor can run. */
closure_fn *closure_choose(void);

/* The offset in a cell of the last word whose bit is set in `pointers`. */
static inline size_t pointers_offset(uint64_t pointers) {
  return (63 - (size_t)__builtin_ctzll(pointers)) * WORD;
}

#endif
