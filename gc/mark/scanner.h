/* The state of one call of the marker's inner loop, and its way of shading.

   In a big heap, a pointer that leads far away misses the cache four times: for
   the page map, the segment, the colour and, if that is ecru, the cell. So each
   is prefetched while the pointer waits in a queue. A near pointer is shaded at
   once, which keeps the walk in the order of allocation. */
#ifndef ECRU_GC_MARK_SCANNER_H
#define ECRU_GC_MARK_SCANNER_H

#include "gc/mark/shade.h"

#define PREFETCH_DEPTH 16

/* How many pointers wait for the page map, and how many for their segments. */
#define LOOKUP_DEPTH 8

#define QUEUE_LENGTH (2 * LOOKUP_DEPTH + PREFETCH_DEPTH)

/* The most windows that a segment may have, to be walked in them. */
#define WINDOWS 64

#define FAR (128 * KIB)

struct scanner {
  struct shader shader;
  const struct type_table *types;
  struct marker_stack stack; /* always has a packet */

  /* How many pointers have passed each stage of `queue`. All count up for
     ever. */
  unsigned queued;
  unsigned mapped;  /* `segment` is set, and is NULL for a free page */
  unsigned located; /* `colour` is set */
  unsigned settled;
  /* The offset from a cell at which the rest of a short list is likely to lie,
     and is prefetched; or 0. */
  intptr_t neighbour;
  struct place queue[QUEUE_LENGTH];

  /* A second queue: cells that the first has blackened wait here while their
     contents are prefetched, and are then pushed. */
  unsigned greyed;
  unsigned pushed;
  struct range grey[PREFETCH_DEPTH];

  /* For window_scan, which leaves it zero: a bit for each cell of the segment
     that has been reached and is yet to be scanned. */
  uint64_t waiting[WINDOWS];
};

static inline bool is_within(uintptr_t a, uintptr_t b, uintptr_t distance) {
  return a - b + distance < 2 * distance;
}

INLINE void scanner_push(struct scanner *scanner) {
  const struct range *grey = &scanner->grey[scanner->pushed++ % PREFETCH_DEPTH];
  marker_stack_push(scanner->shader.marking, &scanner->stack,
                    (struct range){opaque(grey->start), grey->end});
}

INLINE struct place *scanner_next(struct scanner *scanner, unsigned *stage) {
  return &scanner->queue[(*stage)++ % QUEUE_LENGTH];
}

INLINE void scanner_map(struct scanner *scanner) {
  struct place *place = scanner_next(scanner, &scanner->mapped);
  place->segment = shader_segment(&scanner->shader, place->word);
  __builtin_prefetch(place->segment);
}

INLINE void scanner_locate(struct scanner *scanner) {
  struct place *place = scanner_next(scanner, &scanner->located);
  if (unlikely(!place->segment)) return;
  *place = place_in(place->segment, place->word);
  __builtin_prefetch(place->colour);
}

/* The last stage: blackens the oldest pointer's cell, if that is ecru. */
INLINE void scanner_settle(struct scanner *scanner) {
  struct range grey;
  struct place place = *scanner_next(scanner, &scanner->settled);
  if (unlikely(!place.segment) ||
      !blacken(&scanner->shader, &scanner->stack, place, &grey)) {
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
  if (scanner->queued != scanner->mapped) {
    scanner_map(scanner);
  } else if (scanner->mapped != scanner->located) {
    scanner_locate(scanner);
  } else if (scanner->located != scanner->settled) {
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
  if (is_within(word, from, FAR)) {
    shade(&scanner->shader, &scanner->stack, word);
    return;
  }
  if (scanner->queued - scanner->settled == QUEUE_LENGTH) {
    scanner_settle(scanner);
  }
  __builtin_prefetch(shader_map_entry(&scanner->shader, word));
  scanner_next(scanner, &scanner->queued)->word = word;
  if (scanner->queued - scanner->mapped > LOOKUP_DEPTH) scanner_map(scanner);
  if (scanner->mapped - scanner->located > LOOKUP_DEPTH) {
    scanner_locate(scanner);
  }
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
