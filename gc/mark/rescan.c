#include "gc/mark/rescan.h"

#include "gc/mark/scan.h"
#include "gc/mark/shade.h"

/* How much a rescan follows beyond its segment: several segments' worth. */
#define FOLLOW_BYTES (256 * KIB)

/* A segment is rescanned in at most this many steps, because each searches its
   flags from the start. */
#define MOST_STEPS 256

/* What the cells lead to is followed for a while in a packet on the C stack, or
   else a list would advance by one cell for each pass over a segment. */
struct rescan {
  struct shade_sink sink;
  struct marker_stack stack;
  uint64_t followed;
  struct packet local;
};

static void follow(struct rescan *rescan) {
  if (packet_count(&rescan->local) && rescan->followed < FOLLOW_BYTES) {
    rescan->followed += scan_packet(rescan->sink.marking, &rescan->local,
                                    FOLLOW_BYTES - rescan->followed);
  }
}

static void scan_part(struct rescan *rescan, const struct segment *segment,
                      struct range part) {
  struct heap *heap = rescan->sink.marking->heap;
  const struct layout *layout = heap_layout(heap, segment->tread);
  uint8_t black = load_relaxed(&heap->black);
  struct range cells = segment_cells_in(segment, part);
  for (size_t index = cells.start; index < cells.end; index++) {
    if (colour_load(&segment->colours[index]) != black) continue;
    struct range cell = segment_cell(segment, index);
    /* Neighbours without a type are scanned as one. */
    while (!layout && index + 1 < cells.end &&
           colour_load(&segment->colours[index + 1]) == black) {
      cell.end = segment_cell(segment, ++index).end;
    }
    struct range words = {max_u64(cell.start, part.start),
                          min_u64(cell.end, part.end)};
    if (words.start >= words.end) continue;
    heap_visit_pointers(heap, cell, words, shade_visited, &rescan->sink);
    if (packet_count(&rescan->local) > PACKET_ENTRIES / 2) follow(rescan);
  }
  follow(rescan);
}

/* Returns the bytes of the segment that it covered. */
static uint64_t scan_flagged(struct rescan *rescan, struct segment *segment) {
  struct marking *marking = rescan->sink.marking;
  const struct layout *layout = heap_layout(marking->heap, segment->tread);
  /* A trace function cannot begin half way through an object. */
  bool at_once = layout && layout->traced_size > RESCAN_BYTES;
  const struct range whole = segment_extent(segment);
  uint64_t most = max_u64(max_u64(load_relaxed(&marking->quantum), 64 * KIB),
                          (whole.end - whole.start) / MOST_STEPS);
  uint8_t *flags = marking_rescan_flags(marking);
  uintptr_t base = arena_address(&marking->heap->arena, 0);
  size_t end = (whole.end - base) / RESCAN_BYTES;
  uint64_t covered = 0;
  for (size_t flag = (whole.start - base) / RESCAN_BYTES;
       (flag = colours_skip_white(flags, flag, end)) < end; flag++) {
    if (covered >= most && !at_once) {
      marking_turn_grey(marking, segment, (struct range){0, 0});
      break;
    }
    if (!__atomic_exchange_n(&flags[flag], 0, __ATOMIC_ACQUIRE)) continue;
    uintptr_t start = base + flag * RESCAN_BYTES;
    if (!at_once) {
      scan_part(rescan, segment, (struct range){start, start + RESCAN_BYTES});
    }
    covered += RESCAN_BYTES;
  }
  if (at_once && covered) scan_part(rescan, segment, whole);
  return covered;
}

uint64_t rescan_segment(struct marking *marking, struct segment *segment) {
  struct rescan rescan;
  packet_clear(&rescan.local);
  rescan.stack = (struct marker_stack){&rescan.local, 0};
  rescan.sink = (struct shade_sink){marking, &rescan.stack, true, 0};
  rescan.followed = 0;
  uint64_t bytes = scan_flagged(&rescan, segment);
  bytes = max_u64(max_u64(bytes, rescan.sink.bytes), WORD);
  marking_add_scanned(marking, bytes);

  rescan.stack.packet = NULL;
  while (packet_count(&rescan.local)) {
    marker_stack_push(marking, &rescan.stack, packet_pop_oldest(&rescan.local));
  }
  marking_flush(marking, &rescan.stack);
  marking_finish_one(marking);
  return bytes + rescan.followed;
}
