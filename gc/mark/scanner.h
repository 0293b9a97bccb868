/* The state of one call of the marker's inner loop, and its way of shading.

   A pointer that leads far away would miss the cache for the colour, and then,
   if that is ecru, for the cell. So each is prefetched, and waits in a queue. A
   near pointer is shaded at once, which keeps the walk in the order of
   allocation. */
#ifndef ECRU_GC_MARK_SCANNER_H
#define ECRU_GC_MARK_SCANNER_H

#include "gc/mark/shade.h"

#define PREFETCH_DEPTH 16
#define FAR (128 * KIB)

struct scanner {
  struct shader shader;
  const struct type_table *types;
  struct marker_stack stack; /* always has a packet */
  unsigned queued;           /* both count up for ever */
  unsigned settled;
  /* where the rest of a short list is likely to lie, or 0 */
  intptr_t neighbour;
  struct place queue[PREFETCH_DEPTH];

  /* The same for the cells that have been blackened from that queue. */
  unsigned greyed;
  unsigned pushed;
  struct range grey[PREFETCH_DEPTH];
};

static inline bool is_within(uintptr_t a, uintptr_t b, uintptr_t distance) {
  return a - b + distance < 2 * distance;
}

INLINE void scanner_push(struct scanner *scanner) {
  const struct range *grey = &scanner->grey[scanner->pushed++ % PREFETCH_DEPTH];
  marker_stack_push(scanner->shader.marking, &scanner->stack,
                    (struct range){opaque(grey->start), grey->end});
}

/* Looks at the oldest colour in the queue. */
INLINE void scanner_settle(struct scanner *scanner) {
  struct range grey;
  if (!blacken(&scanner->shader, &scanner->stack,
               scanner->queue[scanner->settled++ % PREFETCH_DEPTH], &grey)) {
    return;
  }
  __builtin_prefetch((const void *)grey.start);
  __builtin_prefetch((const void *)(grey.start + scanner->neighbour));
  __builtin_prefetch((const void *)(grey.start + 2 * scanner->neighbour));
  if (scanner->greyed - scanner->pushed == PREFETCH_DEPTH) {
    scanner_push(scanner);
  }
  scanner->grey[scanner->greyed++ % PREFETCH_DEPTH] = grey;
}

/* Moves one pointer on towards the marker stack. False if none is waiting. */
INLINE bool scanner_advance(struct scanner *scanner) {
  if (scanner->queued != scanner->settled) {
    scanner_settle(scanner);
  } else if (scanner->greyed != scanner->pushed) {
    scanner_push(scanner);
  } else {
    return false;
  }
  return true;
}

/* `word` is within the shader's bounds, and was read from the cell at
   `from`. */
INLINE void scanner_shade(struct scanner *scanner, uintptr_t word,
                          uintptr_t from) {
  struct place place;
  if (!locate(&scanner->shader, word, &place)) return;
  if (is_within(word, from, FAR)) {
    shade_place(&scanner->shader, &scanner->stack, place);
    return;
  }
  __builtin_prefetch(place.colour);
  if (scanner->queued - scanner->settled == PREFETCH_DEPTH) {
    scanner_settle(scanner);
  }
  scanner->queue[scanner->queued++ % PREFETCH_DEPTH] = place;
}

/* Has the entry at `place` scanned next, if it is nearer than the newest. So
   the walk goes one way through a tree, whether parents were made first or
   last. */
INLINE void scanner_prefer_nearer(struct packet *packet, uint32_t place,
                                  uintptr_t from) {
  if (place - packet->oldest >= packet_count(packet)) return;
  uintptr_t newest = packet->entries[(packet->end - 1) % PACKET_ENTRIES].start;
  if (is_within(packet->entries[place % PACKET_ENTRIES].start, from,
                newest > from ? newest - from : from - newest)) {
    packet_sink_newest(packet, place);
  }
}

#endif
