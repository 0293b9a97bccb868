/* Shading: the one step by which an ecru cell turns grey. */
#ifndef ECRU_GC_MARK_SHADE_H
#define ECRU_GC_MARK_SHADE_H

#include "gc/mark/marking.h"
#include "gc/os/cpu.h"

/* What shading needs of the heap, copied so that it can stay in registers. It
   is valid until the next pass over written pages, or the flip. A cell beyond
   its bounds was allocated after the copy was made, and so is either black, or
   pointed to only from roots and written pages. */
struct shader {
  struct marking *marking;
  uintptr_t base;
  uintptr_t size;
  _Atomic uint32_t *page_map;
  struct segment *segments;
  uint8_t ecru;
  uint8_t black;
};

static inline struct shader shader_for(struct marking *marking) {
  struct heap *heap = marking->heap;
  struct range bounds = arena_bounds(&heap->arena);
  uint8_t ecru = load_relaxed(&heap->ecru);
  return (struct shader){
      .marking = marking,
      .base = bounds.start,
      .size = bounds.end - bounds.start,
      .page_map = heap->table.page_map,
      .segments = heap->table.segments,
      .ecru = ecru,
      .black = colour_after(ecru),
  };
}

/* Where a word points. */
struct place {
  uint8_t *colour;
  struct segment *segment;
  uintptr_t word;
};

/* For these two, `word` is within the shader's bounds. */

INLINE _Atomic uint32_t *shader_map_entry(const struct shader *shader,
                                          uintptr_t word) {
  return &shader->page_map[(word - shader->base) >> PAGE_SHIFT];
}

/* NULL if the page is free. */
INLINE struct segment *shader_segment(const struct shader *shader,
                                      uintptr_t word) {
  uint32_t number = load_acquire(shader_map_entry(shader, word));
  return likely(number) ? &shader->segments[number] : NULL;
}

INLINE struct place place_in(struct segment *segment, uintptr_t word) {
  return (struct place){&segment->colours[segment_cell_index(segment, word)],
                        segment, word};
}

static inline void marker_stack_push(struct marking *marking,
                                     struct marker_stack *stack,
                                     struct range grey) {
  if (likely(stack->packet && packet_count(stack->packet) < PACKET_ENTRIES)) {
    packet_push(stack->packet, grey);
  } else {
    stack->packet = marking_overflow(marking, stack->packet, grey);
  }
}

/* Blackens a cell that was just seen ecru, in a segment that has left the ecru
   arc.

   There is no read-modify-write. Two threads may both shade a cell, and it is
   then scanned twice, which does no harm. */
INLINE void paint_black(const struct shader *shader, struct marker_stack *stack,
                        struct place place) {
  stack->marked_bytes += place.segment->cell_size;
  colour_store(place.colour, shader->black);
}

/* A cell's entry on a marker stack. */
INLINE struct range grey_entry(struct place place) {
  const struct segment *segment = place.segment;
  uintptr_t start =
      segment_cell_start(segment, place.colour - segment->colours);
  uintptr_t tread = segment->tread;
  size_t size = segment->cell_size;
  if (tread >= TREADS) size += tread << ENTRY_TREAD_SHIFT;
  /* Most pointers are to a cell's start. Written as a branch, this lets the
     processor predict that, and go on to that cell without waiting for the
     loads and products above. */
  uintptr_t word = place.word;
  if (unlikely(start != opaque(word))) word = opaque(start);
  return (struct range){word, opaque(word + size)};
}

/* Blackens a cell if it is ecru. Returns whether it must now be scanned, with
   its entry in `grey`. */
INLINE bool blacken(const struct shader *shader, struct marker_stack *stack,
                    struct place place, struct range *grey) {
  if (colour_load(place.colour) != shader->ecru) return false;
  if (unlikely(load_relaxed(&place.segment->tag) == shader->ecru)) {
    heap_snap_black(shader->marking->heap, place.segment);
  }
  /* The segment is read first, as a load after the store may wait for it. */
  bool scanned = segment_is_scanned(place.segment);
  if (scanned) *grey = grey_entry(place);
  paint_black(shader, stack, place);
  return scanned;
}

/* Shades the cell that `word` points into, if there is one and it is ecru. */
INLINE void shade(const struct shader *shader, struct marker_stack *stack,
                  uintptr_t word) {
  if (word - shader->base >= shader->size) return;
  struct segment *segment = shader_segment(shader, word);
  struct range grey;
  if (segment && blacken(shader, stack, place_in(segment, word), &grey)) {
    marker_stack_push(shader->marking, stack, grey);
  }
}

/* Shades what the aligned words of a root point to. */
void shade_root(struct marking *marking, struct marker_stack *stack,
                struct range root);

/* A range_visitor that shades. */
struct shade_sink {
  struct marking *marking;
  struct marker_stack *stack;
  bool witnessed; /* whether the verifier is told of the words */
  uint64_t bytes; /* visited so far */
};

void shade_visited(void *sink, struct range words);

/* Shades a mutator's registers, stack, thread-local variables and frames.
   Returns the bytes scanned. */
uint64_t shade_thread(struct marking *marking, struct marker_stack *stack,
                      const struct mutator *mutator);

#endif
