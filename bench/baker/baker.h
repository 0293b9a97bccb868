/* Baker's Treadmill as he published it: the baseline that Ecru is measured
   against. One thread, precise roots, cells linked one by one, one colour bit,
   a read barrier, and k steps of marking for each allocation. Each power of two
   has a tread of its own, and a cell never leaves its tread.

   It departs from the paper in one thing. The flip comes when marking ends, not
   when `free` meets `bottom`; docs/realtime.md shows why it must.

   The rules for a mutator: fetch every pointer from a cell with baker_read, and
   hold as a root whatever it uses on both sides of an allocation. It then never
   sees an ecru cell, and stores need no barrier. */
#ifndef ECRU_BENCH_BAKER_BAKER_H
#define ECRU_BENCH_BAKER_BAKER_H

#include <assert.h>
#include <stdint.h>

#include "gc/heap/tread.h"

/* Tread t has cells of BAKER_SMALLEST << t bytes. */
enum { BAKER_SMALLEST = 16, BAKER_TREADS = 27, BAKER_ROOTS = 64 };

/* The hidden part of a cell. It comes on top of the power of two, so an object
   of just such a size is not doubled. */
struct baker_cell {
  struct ring links;
  uint32_t pointers; /* the object's first words; it holds no others */
  uint8_t tread;
  bool colour; /* meaningless in a white cell */
};

struct baker {
  struct tread treads[BAKER_TREADS];
  uint32_t used_treads; /* a bit for each that has cells */
  uint32_t grey_treads; /* a bit for each that has grey cells */
  bool ecru;            /* the value of the colour bit that means so */

  /* Marking is counted in bytes of cells, so that sizes can mix. With a single
     size, that is k cells scanned for each one allocated. */
  unsigned k;
  int64_t owed; /* negative after a big cell, until that is paid off */

  /* A big cell blackens gradually: these of its fields are still to scan. */
  void **field;
  size_t fields_left;

  void *roots[BAKER_ROOTS];
  size_t root_count;

  /* New cells are cut from here. */
  char *memory;
  size_t capacity;
  size_t heap_bytes;

  uint64_t flips;
};

/* The heap starts empty and may grow to `capacity` bytes. Returns false if the
   address space cannot be had. */
bool baker_init(struct baker *heap, unsigned k, size_t capacity);
void baker_destroy(struct baker *heap);

/* What an object of `size` bytes takes of the capacity. */
size_t baker_cell_bytes(size_t size);

/* Snaps in one more white cell for objects of `size` bytes. Returns false if
   the capacity is used up. */
bool baker_extend(struct baker *heap, size_t size);

/* Marks, flips if that ends the marking, and returns a black object whose first
   `pointers` words are null pointers. A tread without white cells is extended.
   If it cannot be, it has run dry, and the result is NULL. */
void *baker_alloc(struct baker *heap, size_t size, size_t pointers);

/* Scans `bytes` worth of grey cells. Returns whether the marking has ended. */
bool baker_advance(struct baker *heap, size_t bytes);

/* Ecru turns white, black turns ecru and the roots turn grey. The marking must
   have ended. */
void baker_flip(struct baker *heap);

/* Snaps an ecru cell into the grey arc. */
void baker_shade(struct baker *heap, struct baker_cell *cell);

static inline struct baker_cell *baker_cell_of(void *object) {
  return (struct baker_cell *)object - 1;
}

/* The read barrier: give it the contents of a pointer field. */
static inline void *baker_read(struct baker *heap, void *object) {
  if (object && baker_cell_of(object)->colour == heap->ecru) {
    baker_shade(heap, baker_cell_of(object));
  }
  return object;
}

/* The roots are a stack, as the locals of a compiled Lisp would be. */
static inline void baker_push_root(struct baker *heap, void *object) {
  assert(heap->root_count < BAKER_ROOTS);
  heap->roots[heap->root_count++] = object;
}

static inline void baker_pop_root(struct baker *heap) {
  assert(heap->root_count > 0);
  heap->root_count--;
}

#endif
