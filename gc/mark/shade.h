/* Shading: the one step by which an ecru cell turns grey. */
#ifndef ECRU_GC_MARK_SHADE_H
#define ECRU_GC_MARK_SHADE_H

#include "gc/mark/marking.h"

/* What shading needs of the heap, copied so that it can stay in registers. It
   holds until the flip; cells beyond its bounds are new, and so not ecru. */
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

/* Shades the cell that `word` points into, if there is one and it is ecru.

   There is no read-modify-write. Two threads may both shade a cell, and it is
   then scanned twice, which does no harm. */
__attribute__((always_inline)) static inline void shade(
    const struct shader *shader, struct marker_stack *stack, uintptr_t word) {
  uintptr_t offset = word - shader->base;
  if (offset >= shader->size) return;
  uint32_t number = load_acquire(&shader->page_map[offset >> PAGE_SHIFT]);
  if (!number) return;
  struct segment *segment = &shader->segments[number];
  size_t index = segment_cell_index(segment, word);
  uint8_t *colour = &segment->colours[index];
  if (colour_load(colour) != shader->ecru) return;

  struct range cell = segment_cell(segment, index);
  bool scanned = segment_is_scanned(segment);
  colour_store(colour, shader->black);
  stack->marked_bytes += cell.end - cell.start;
  if (unlikely(load_relaxed(&segment->tag) == shader->ecru)) {
    heap_snap_black(shader->marking->heap, segment);
  }
  if (!scanned) return;
  if (likely(stack->packet && packet_count(stack->packet) < PACKET_ENTRIES)) {
    packet_push(stack->packet, cell);
  } else {
    stack->packet = marking_overflow(shader->marking, stack->packet, cell);
  }
}

/* Shades what the aligned words of a root point to. */
void shade_root(struct marking *marking, struct marker_stack *stack,
                struct range root);

/* Shades a mutator's registers, stack and thread-local variables. */
void shade_thread(struct marking *marking, struct marker_stack *stack,
                  const struct mutator *mutator);

#endif
