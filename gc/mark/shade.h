/* Shading: the one step by which an ecru cell turns grey. */
#ifndef ECRU_GC_MARK_SHADE_H
#define ECRU_GC_MARK_SHADE_H

#include "gc/base/cpu.h"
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
  struct range bounds = marking->whole_arena ? arena_space(&heap->arena)
                                             : arena_bounds(&heap->arena);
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

/* Blackens the cell that `word` points into, if there is one and it is ecru.
   Returns whether it must now be scanned, with its words in `grey`.

   There is no read-modify-write. Two threads may both shade a cell, and it is
   then scanned twice, which does no harm. */
__attribute__((always_inline)) static inline bool blacken(
    const struct shader *shader, uintptr_t word, uint64_t *marked_bytes,
    struct range *grey) {
  uintptr_t offset = word - shader->base;
  if (offset >= shader->size) return false;
  uint32_t number = load_acquire(&shader->page_map[offset >> PAGE_SHIFT]);
  if (unlikely(!number)) return false;
  struct segment *segment = &shader->segments[number];
  size_t index = segment_cell_index(segment, word);
  uint8_t *colour = &segment->colours[index];
  if (colour_load(colour) != shader->ecru) return false;

  size_t size = segment->cell_size;
  uintptr_t start = segment_cell_start(segment, index);
  uintptr_t tread = segment->tread;
  colour_store(colour, shader->black);
  *marked_bytes += size;
  if (unlikely(load_relaxed(&segment->tag) == shader->ecru)) {
    heap_snap_black(shader->marking->heap, segment);
  }
  if (tread_kind(tread) != ECRU_ABI_SCANNED) return false;
  if (tread >= TREADS) size += tread << ENTRY_TREAD_SHIFT;
  /* Most pointers are to a cell's start. As a branch, this lets the processor
     go on to that cell without waiting for the loads and products above. */
  if (unlikely(start != opaque(word))) word = opaque(start);
  *grey = (struct range){word, opaque(word + size)};
  return true;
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

/* Shades the cell that `word` points into, if there is one and it is ecru. */
__attribute__((always_inline)) static inline void shade(
    const struct shader *shader, struct marker_stack *stack, uintptr_t word) {
  struct range grey;
  if (blacken(shader, word, &stack->marked_bytes, &grey)) {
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
