/* The slow path of the write barrier. It shades each pointer that is stored
   during a marking, so that a black cell never hides an ecru one. While the
   nursery is open it also logs slots of old cells. The caller is a running
   mutator inside the library. */
#ifndef ECRU_GC_MARK_BARRIER_H
#define ECRU_GC_MARK_BARRIER_H

#include "gc/mark/shade.h"
#include "gc/mark/verifier.h"

/* Inside the library, a barrier that is seen on stays on until the next
   safepoint. The acquire pairs with the store that starts a marking. */
static inline bool barrier_is_on(struct marking *marking) {
  return load_acquire(&marking->shading);
}

/* Shades a pointer that has just been stored. */
static inline void barrier_shade(struct marking *marking, struct mutator *self,
                                 const void *pointer) {
  if (unlikely(marking->verifier))
    verifier_witness(marking->verifier, (uintptr_t)pointer);
  if (!barrier_is_on(marking)) return;
  const struct shader shader = shader_for(marking);
  shade(&shader, &self->grey, (uintptr_t)pointer);
}

/* The whole barrier, for a pointer that has just been stored in `slot`. */
static inline void barrier_stored(struct marking *marking, struct mutator *self,
                                  const void *slot, const void *pointer) {
  struct remembered *remembered = &marking->remembered;
  uintptr_t address = (uintptr_t)slot;
  barrier_shade(marking, self, pointer);
  if (!remembered_try(remembered, self, address, (uintptr_t)pointer)) {
    remembered_log_slots(remembered, self,
                         (struct range){address, address + 1});
  }
}

INLINE bool barrier_try_shade(struct marking *marking, struct mutator *self,
                              uintptr_t pointer) {
  if (!barrier_is_on(marking)) return true;
  const struct shader shader = shader_for(marking);
  if (pointer - shader.base >= shader.size) return true;
  struct segment *segment = shader_segment(&shader, pointer);
  if (!segment) return true;
  struct place place = place_in(segment, pointer);
  uint8_t colour = colour_load(place.colour);
  struct nursery *nursery = &marking->heap->nursery;
  if (colour == YOUNG && nursery->young_tag) {
    colour_store(nursery_log_byte(nursery, pointer),
                 nursery_young_byte(nursery, pointer));
  }
  if (colour != shader.ecru) return true;
  struct packet *packet = self->grey.packet;
  if (load_relaxed(&segment->tag) == shader.ecru ||
      (segment_is_scanned(segment) &&
       (!packet || packet_count(packet) == PACKET_ENTRIES))) {
    return false;
  }
  if (segment_is_scanned(segment)) packet_push(packet, grey_entry(place));
  paint_black(&shader, &self->grey, place);
  return true;
}

/* As barrier_stored, if that takes no lock and no call. Returns whether it
   did. */
INLINE bool barrier_try(struct marking *marking, struct mutator *self,
                        uintptr_t slot, uintptr_t pointer) {
  return likely(!marking->verifier) &&
         barrier_try_shade(marking, self, pointer) &&
         remembered_try(&marking->remembered, self, slot, pointer);
}

/* Logs and shades words that have just been copied. If they lie in a cell whose
   type has a trace function, that is called too, since only it can decode their
   pointers. */
static inline void barrier_copied(struct marking *marking, struct mutator *self,
                                  struct range words) {
  remembered_log_slots(&marking->remembered, self, words);
  if (!barrier_is_on(marking)) return;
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
