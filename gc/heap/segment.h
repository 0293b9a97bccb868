/* Segments, and the page map that leads from an address to its cell. */
#ifndef ECRU_GC_HEAP_SEGMENT_H
#define ECRU_GC_HEAP_SEGMENT_H

#include "gc/base/abi.h"
#include "gc/base/ring.h"
#include "gc/heap/arena.h"
#include "gc/heap/colour.h"
#include "gc/heap/span_set.h"
#include "gc/os/sync.h"

/* An offset is divided by the cell size as offset * reciprocal >> this. That is
   exact for offsets below 2^19 in cells of up to 2^16 bytes. */
#define RECIPROCAL_SHIFT 35

/* The tags of segments in the grey arc. */
#define TAG_GREY 0xff
#define TAG_GREY_WHITE 0xfe /* it goes back to the white arc */

/* A run of pages cut into cells of one size and kind. */
struct segment {
  struct ring node; /* guarded by its tread's lock */

  /* Constant while the segment is in the page map, but for segment_extend. */
  uintptr_t start;
  uint8_t *colours;
  size_t cell_size;
  uint32_t reciprocal; /* of cell_size; 0 in a segment of one large cell */
  uint32_t pages;
  uint16_t cells;
  uint16_t tread; /* its low bit is the kind; it tells the type too */

  /* Guarded by the tread's lock. */
  uint16_t free_cells; /* as of the last sweep, less those handed out */
  uint8_t cached;      /* the heap's generation while a thread has its holes */

  /* Baker's one bit of colour, which says what arc a node is in without a walk:
     WHITE, a grey tag, or the colour that is ecru or black. Written under the
     tread's lock; read without it only to decide whether to take it. */
  _Atomic uint8_t tag;

  uint8_t few_colours[8]; /* serves as `colours` for up to seven cells */
};

struct segment_table {
  struct arena *arena;
  struct segment *segments; /* number 0 is not used */

  /* The release that enters a segment pairs with the acquire in
     segment_containing. Entries are cleared only while nothing marks. */
  _Atomic uint32_t *page_map;

  /* Guards the rest, and the clearing of the page map. */
  struct lock lock CACHE_ALIGNED;
  struct ring spare;
  uint32_t numbered;
  uint64_t colour_bytes;
};

void segment_table_init(struct segment_table *table, struct arena *arena);

/* Descriptors, colours and the tables that have an entry for each page. */
uint64_t segment_table_bytes(struct segment_table *table);

/* Makes a segment of white cells and enters it in the page map. */
struct segment *segment_create(struct segment_table *table, struct pages pages,
                               unsigned tread, size_t cell_size);

/* Gives a segment of one large cell the pages behind it. No marking, sweep or
   young cycle may be under way. */
void segment_extend(struct segment_table *table, struct segment *segment,
                    struct pages pages, size_t cell_size);

/* Takes a segment out of the page map, and returns its pages. */
struct pages segment_destroy(struct segment_table *table,
                             struct segment *segment);

/* Whether a segment agrees with the page map and with its own colours. */
bool segment_check(const struct segment_table *table,
                   const struct segment *segment);

/* `address` is within the arena's bounds. NULL if its page is free. */
static inline struct segment *segment_containing(
    const struct segment_table *table, uintptr_t address) {
  uint32_t number =
      load_acquire(&table->page_map[arena_page(table->arena, address)]);
  return number ? &table->segments[number] : NULL;
}

/* The index of the cell at `address`. In the slack behind the last cell this is
   `cells`, whose colour is WHITE. */
static inline size_t segment_cell_index(const struct segment *segment,
                                        uintptr_t address) {
  return (address - segment->start) * segment->reciprocal >> RECIPROCAL_SHIFT;
}

static inline uintptr_t segment_cell_start(const struct segment *segment,
                                           size_t index) {
  return segment->start + index * segment->cell_size;
}

static inline struct range segment_cell(const struct segment *segment,
                                        size_t index) {
  uintptr_t start = segment_cell_start(segment, index);
  return (struct range){start, start + segment->cell_size};
}

static inline struct range segment_extent(const struct segment *segment) {
  return (struct range){segment->start, segment->start + segment->pages * PAGE};
}

/* The indexes of the cells that overlap a part of the segment. */
static inline struct range segment_cells_in(const struct segment *segment,
                                            struct range part) {
  return (struct range){
      segment_cell_index(segment, part.start),
      min_u64(segment_cell_index(segment, part.end - 1) + 1, segment->cells)};
}

static inline unsigned tread_kind(unsigned tread) { return tread % 2; }

static inline bool segment_is_large(const struct segment *segment) {
  return !segment->reciprocal;
}

static inline bool segment_is_scanned(const struct segment *segment) {
  return tread_kind(segment->tread) == ECRU_ABI_SCANNED;
}

#endif
