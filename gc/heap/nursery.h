/* The nursery: the segments that hold young cells, and the log map.

   The log map has a byte for each granule, and tells the barrier which stores
   need no logging. A byte is LOGGED only if its granule has an entry in the
   remembered set, or is no part of an old scanned cell. So clearing a byte is
   always safe, and a cell's bytes must be cleared when it is promoted.

   The map is indexed by an address's low bits, so that the inline barrier needs
   no test of bounds. A slot outside the heap shares some granule's byte, and
   needs no logging whatever that says. Byte 0 belongs to gc/mark/marking.c.

   During a marking every store takes the barrier's slow path, and most are of a
   young pointer, which needs no shading. So a young cell's bytes may then hold
   the young tag, which counts as LOGGED. It says that the granule is in no ecru
   cell, which stays true until the flip. Each marking has a new tag. */
#ifndef ECRU_GC_HEAP_NURSERY_H
#define ECRU_GC_HEAP_NURSERY_H

#include "gc/heap/segment.h"
#include "gc/heap/size_class.h"

#define LOGGED 1

/* One for each segment number, guarded by the segment's tread's lock. */
struct nursery_link {
  uint32_t next;  /* a segment number, or NURSERY_END; 0 if it is not listed */
  uint32_t epoch; /* the nursery's, when the segment last turned black */
};

#define NURSERY_END UINT32_MAX

struct nursery {
  /* Constant. */
  struct arena *arena;
  struct segment *segments;
  struct nursery_link *links;
  uint8_t *log_map;

  /* Mutators read `mask` only while it is open, and then these change only in a
   * stop. */
  _Atomic bool open; /* new cells are young */
  uintptr_t mask;    /* the log map's length, less 1 */
  /* Between markings, a segment's tag does not tell the black arc from the
     ecru. This counts the flips, each of which empties the black arc. */
  uint32_t epoch;

  uint8_t young_tag; /* or 0 if there is none now */
  /* The driver's own: the last tag, and the mask for which it is still good, or
     0. */
  uint8_t last_tag;
  uintptr_t tag_mask;

  uint8_t first_byte; /* stands in for the log map's byte 0 */

  /* Relaxed, since the list is read only in a stop. */
  _Atomic uint32_t first CACHE_ALIGNED;
};

bool nursery_init(struct nursery *nursery, struct segment_table *table);
void nursery_destroy(struct nursery *nursery);

static inline bool nursery_is_open(struct nursery *nursery) {
  return load_relaxed(&nursery->open);
}

/* The list. The caller holds the lock of the segment's tread. */

static inline struct nursery_link *nursery_link(const struct nursery *nursery,
                                                const struct segment *segment) {
  return &nursery->links[segment - nursery->segments];
}

static inline bool nursery_holds(const struct nursery *nursery,
                                 const struct segment *segment) {
  return nursery_link(nursery, segment)->next != 0;
}

/* Lists a segment, if it is not listed yet. */
void nursery_add(struct nursery *nursery, const struct segment *segment);

/* Takes a segment off a list that nursery_take_list has returned. Returns the
   next one's number. */
static inline uint32_t nursery_unlink(struct nursery *nursery,
                                      const struct segment *segment) {
  struct nursery_link *link = nursery_link(nursery, segment);
  uint32_t next = link->next;
  link->next = 0;
  return next;
}

/* Notes that a listed segment has joined the black arc. */
static inline void nursery_note_black(struct nursery *nursery,
                                      const struct segment *segment) {
  nursery_link(nursery, segment)->epoch = nursery->epoch;
}

/* The log map. Every access is a relaxed atomic. */

static inline uint8_t *nursery_log_byte(struct nursery *nursery,
                                        uintptr_t address) {
  uintptr_t index = address / GRANULE & nursery->mask;
  return likely(index) ? &nursery->log_map[index] : &nursery->first_byte;
}

/* Gives `value` to the bytes of all granules that overlap the range. */
void nursery_fill_log_map(struct nursery *nursery, struct range range,
                          uint8_t value);

/* The byte for young cells that end at `end`, or before. Beyond the map's reach
   a byte stands for two granules, and so must not get the tag. */
static inline uint8_t nursery_young_byte(const struct nursery *nursery,
                                         uintptr_t end) {
  return nursery->young_tag &&
                 (end - arena_address(nursery->arena, 0)) / GRANULE <
                     nursery->mask
             ? nursery->young_tag
             : LOGGED;
}

/* The rest is for a stop, or a closed nursery. */

/* Says whether there should be a young tag. Returns it, or 0. */
uint8_t nursery_use_tag(struct nursery *nursery, bool wanted);

/* Call it when a marking begins or ends. */
static inline void nursery_expire_tag(struct nursery *nursery) {
  nursery->tag_mask = 0;
}

static inline void nursery_set_open(struct nursery *nursery, bool open) {
  store_relaxed(&nursery->open, open);
}

/* Call it in each flip. */
static inline void nursery_end_epoch(struct nursery *nursery) {
  nursery->epoch++;
}

/* Empties the list. Returns its first segment's number, or NURSERY_END. */
static inline uint32_t nursery_take_list(struct nursery *nursery) {
  return atomic_exchange(&nursery->first, NURSERY_END);
}

/* False if the heap has outgrown the log map, so that granules share bytes. */
bool nursery_covers_heap(struct nursery *nursery);

/* With an empty remembered set, or outside a stop if it is closed: lengthens
   the log map if the heap has less than a third left to grow in. False if
   memory ran out. */
bool nursery_fit_log_map(struct nursery *nursery);

/* Clears all of the log map but byte 0, and frees its memory. It needs no stop
   while the nursery is closed. */
void nursery_clear_log_map(struct nursery *nursery);

#endif
