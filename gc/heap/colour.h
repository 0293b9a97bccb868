/* A cell's colour is one byte of side metadata.

   WHITE is free. The other values take turns: one of them is ecru, the next is
   black, and a flip makes that one ecru. A cell with any other value is dead
   but not yet swept. Only ecru cells are ever shaded, so a stray word that
   points at a free cell is ignored. A segment is swept at least every second
   cycle, long before a value comes round again.

   Every access is a relaxed atomic. Threads write disjoint cells or the same
   value, and handshakes order whatever depends on the result. */
#ifndef ECRU_GC_HEAP_COLOUR_H
#define ECRU_GC_HEAP_COLOUR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WHITE 0
#define FIRST_COLOUR 1
#define LAST_COLOUR 7

/* A cell that was handed out since the last young cycle. To a full marking it
   is black, and a full sweep leaves it alone. */
#define YOUNG 8

/* During a young cycle: a young cell that a thread has yet to hand out, or that
   has been reached and is not yet promoted. */
#define SPARED 16

static inline uint8_t colour_after(uint8_t colour) {
  return colour == LAST_COLOUR ? FIRST_COLOUR : (uint8_t)(colour + 1);
}

static inline uint8_t colour_load(const uint8_t *colour) {
  return __atomic_load_n(colour, __ATOMIC_RELAXED);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes it. */
static inline void colour_store(uint8_t *colour, uint8_t value) {
  __atomic_store_n(colour, value, __ATOMIC_RELAXED);
}

/* These work eight cells at a time. `colours` is aligned to eight bytes and
   padded with WHITE to a multiple of eight. */

/* The first cell in [from, to) that is white, or that is not; else `to`. */
size_t colours_find_white(const uint8_t *colours, size_t from, size_t to);
size_t colours_skip_white(const uint8_t *colours, size_t from, size_t to);

void colours_fill(uint8_t *colours, size_t from, size_t to, uint8_t value);

size_t colours_count(const uint8_t *colours, size_t cells, uint8_t colour);

/* For up to 64 cells: colours_match returns a bit for each that has the colour.
   colours_paint gives the colour to each cell whose bit is set, writes no
   other, and returns how many. */
uint64_t colours_match(const uint8_t *colours, size_t cells, uint8_t colour);
size_t colours_paint(uint8_t *colours, uint64_t cells, uint8_t colour);

/* Gives the colour to each white cell of 64. It writes the others too, so no
   marker may be at work. */
void colours_replace_white(uint8_t *colours, uint8_t colour);

/* Whitens every cell that is neither `live` nor young, and returns how many are
   left. */
size_t colours_sweep(uint8_t *colours, size_t cells, uint8_t live);

struct young_census {
  size_t young; /* cells that were */
  size_t used;  /* cells that are not white now */
  bool spared;  /* whether any were */
};

/* Gives young cells the colour `fate`, and makes spared ones young. `shared`
   says that markers may be shading other cells meanwhile. */
struct young_census colours_settle_young(uint8_t *colours, size_t cells,
                                         uint8_t fate, bool shared);

#endif
