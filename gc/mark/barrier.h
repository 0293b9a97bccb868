/* The slow path of the write barrier. The caller is a running mutator inside
   the library, and has seen the barrier on since it entered. */
#ifndef ECRU_GC_MARK_BARRIER_H
#define ECRU_GC_MARK_BARRIER_H

#include "gc/mark/shade.h"
#include "gc/mark/verifier.h"

/* For a pointer that has just been stored. */
static inline void barrier_stored(struct marking *marking, struct mutator *self,
                                  uintptr_t pointer) {
  if (unlikely(marking->verifier)) verifier_witness(marking->verifier, pointer);
  const struct shader shader = shader_for(marking);
  shade(&shader, &self->grey, pointer);
}

/* The same, if that takes no lock and no call. Returns whether it did. */
INLINE bool barrier_try(struct marking *marking, struct mutator *self,
                        uintptr_t pointer) {
  if (unlikely(marking->verifier)) return false;
  const struct shader shader = shader_for(marking);
  if (pointer - shader.base >= shader.size) return true;
  struct segment *segment = shader_segment(&shader, pointer);
  if (!segment) return true;
  struct place place = place_in(segment, pointer);
  if (colour_load(place.colour) != shader.ecru) return true;
  struct packet *packet = self->grey.packet;
  if (load_relaxed(&segment->tag) == shader.ecru ||
      (segment_is_scanned(segment) &&
       (!packet || packet_count(packet) == PACKET_ENTRIES))) {
    return false;
  }
  struct range grey;
  if (paint_black(&shader, &self->grey, place, &grey))
    packet_push(packet, grey);
  return true;
}

/* For the library's own stores. The acquire pairs with the store that starts a
   marking. */
static inline void barrier_if_on(struct marking *marking, struct mutator *self,
                                 const void *pointer) {
  if (__atomic_load_n(marking->barrier, __ATOMIC_ACQUIRE)) {
    barrier_stored(marking, self, (uintptr_t)pointer);
  }
}

/* For words that have just been copied. Only a trace function can tell the
   pointers that are encoded in them. */
static inline void barrier_copied(struct marking *marking, struct mutator *self,
                                  struct range words) {
  if (marking->verifier) verifier_witness_range(marking->verifier, words);
  shade_root(marking, &self->grey, words);
  struct heap *heap = marking->heap;
  if (heap_tread_count(heap) == TREADS) return;
  unsigned kind;
  struct range cell = heap_find(heap, words.start, &kind);
  if (cell.start && kind == ECRU_ABI_SCANNED) {
    const struct layout *layout = heap_layout_at(heap, cell.start);
    if (!layout || !layout->traced) return;
    struct shade_sink sink = {marking, &self->grey, true, 0};
    heap_visit_pointers(heap, cell, words, shade_visited, &sink);
  }
}

#endif
