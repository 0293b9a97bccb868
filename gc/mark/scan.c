#include "gc/mark/scan.h"

#include <string.h>

#include "gc/mark/verifier.h"
#include "gc/mark/window.h"

/* The most of one cell that is scanned at once. Its children then fit in a
   packet, so a huge array does not flood the fronts. */
#define SLICE_BYTES (PACKET_ENTRIES / 4 * WORD)

/* A window pays for itself once this many cells in a row have each been within
   NEIGHBOURHOOD of the last. A jump halves the count. */
#define STREAK 8
#define NEIGHBOURHOOD (8 * KIB)

#define STACK_LOOKAHEAD 8

/* Takes one step over any entry, and pushes what is left of it. Returns the
   bytes scanned. */
__attribute__((noinline)) static size_t step_slowly(struct marking *marking,
                                                    struct marker_stack *stack,
                                                    struct range entry,
                                                    size_t slice) {
  struct heap *heap = marking->heap;
  struct shade_sink sink = {marking, stack, true, 0};
  const struct layout *layout = heap_layout(heap, entry_tread(entry));
  /* A cell with a mask is never cut, since the mask counts from its start. */
  if (layout && heap->types->treads[entry_tread(entry)].mask) {
    slice = SLICE_BYTES;
  }
  uintptr_t to = min_u64(entry.start + slice, entry_end(entry));
  uintptr_t next = to;
  uint32_t before = stack->packet->end;
  if (layout) {
    const struct segment *segment =
        segment_containing(&heap->table, entry.start);
    struct range cell =
        segment_cell(segment, segment_cell_index(segment, entry.start));
    next = layout_step((struct walk){layout, cell, shade_visited, &sink},
                       entry.start, to);
  } else {
    shade_visited(&sink, (struct range){entry.start, to});
  }
  if (next < entry_end(entry)) {
    marker_stack_push(marking, stack, (struct range){next, entry.end});
    /* Put the rest of the cell under its children, so that they are scanned
       first and do not pile up on the stack. */
    packet_sink_newest(stack->packet, before);
  }
  return to - entry.start;
}

/* These two scan backwards, so that what the first field leads to is scanned
   first. */

INLINE void scan_words(struct scanner *scanner, struct range words) {
  const uintptr_t base = scanner->shader.base;
  const uintptr_t size = scanner->shader.size;
  uintptr_t slot = words.end;
  do {
    slot -= WORD;
    uintptr_t word = conservative_read_raw(slot);
    if (word - base < size) scanner_shade(scanner, word, slot);
  } while (slot > words.start);
}

INLINE void scan_masked(struct scanner *scanner, uintptr_t cell,
                        uint64_t mask) {
  for (; mask; mask &= mask - 1) {
    uintptr_t word = conservative_read_raw(cell + pointers_offset(mask));
    if (word - scanner->shader.base < scanner->shader.size) {
      scanner_shade(scanner, word, cell);
    }
  }
}

/* Tracks whether the walk is staying among neighbours, and in which
   direction. */
struct locality {
  uintptr_t last;
  unsigned streak;
  unsigned jumps; /* since the streak ran out */
  int heading;
};

/* Notes the next cell, and sets the offset at which to prefetch its neighbours.
   Returns whether the walk is among neighbours. */
INLINE bool locality_note(struct locality *locality, uintptr_t cell,
                          intptr_t *neighbour) {
  uintptr_t last = locality->last;
  locality->last = cell;
  if (!is_within(cell, last, NEIGHBOURHOOD)) {
    if (!locality->streak && ++locality->jumps > STREAK) *neighbour = 0;
    locality->streak /= 2;
    return false;
  }
  locality->heading += (cell > last ? 16 : -16) - locality->heading / 4;
  *neighbour = locality->heading >= 0 ? 64 : -64;
  locality->jumps = 0;
  locality->streak += locality->streak < 2 * STREAK;
  return locality->streak > STREAK;
}

/* Returns the bytes scanned, which pass `room` by one slice at most. */
INLINE size_t step(struct scanner *scanner, struct locality *locality,
                   size_t slice, size_t room) {
  struct marking *marking = scanner->shader.marking;
  struct packet *packet = scanner->stack.packet;
  struct range entry = packet_pop_newest(packet);
  /* While the stack shrinks, its entries are old, and their cells cold. */
  if (packet_count(packet) >= STACK_LOOKAHEAD) {
    __builtin_prefetch(
        (const void *)packet
            ->entries[(packet->end - STACK_LOOKAHEAD) % PACKET_ENTRIES]
            .start);
  }
  unsigned tread = entry_tread(entry);
  size_t size = entry_end(entry) - entry.start;
  uint64_t mask = tread ? scanner->types->treads[tread].mask : 0;
  if (tread && !mask) {
    return step_slowly(marking, &scanner->stack, entry, slice);
  }
  if (locality_note(locality, entry.start, &scanner->neighbour) &&
      size <= CLOSURE_CELL_MOST && CLOSURE_CELLS * size <= room + slice) {
    struct segment *segment =
        segment_containing(&marking->heap->table, entry.start);
    if (segment->cell_size == size &&
        segment->cells <= WINDOWS * CLOSURE_CELLS) {
      return window_scan(scanner, segment, entry.start, locality->heading >= 0,
                         mask, room, room + slice);
    }
  }
  if (unlikely(size > slice && !mask)) {
    packet_push(packet, (struct range){entry.start + slice, entry.end});
    size = slice;
  }
  uint32_t first_child = packet->end;
  if (mask) {
    scan_masked(scanner, entry.start, mask);
  } else {
    scan_words(scanner, (struct range){entry.start, entry.start + size});
  }
  if (packet->end - first_child > 1) {
    scanner_prefer_nearer(packet, first_child, entry.start);
  }
  return size;
}

/* Shows the verifier what the next step will read, unless step_slowly does. */
__attribute__((cold)) static void witness_next(struct marking *marking,
                                               const struct packet *packet,
                                               size_t slice) {
  struct range entry = packet->entries[(packet->end - 1) % PACKET_ENTRIES];
  unsigned tread = entry_tread(entry);
  uint64_t mask = tread ? marking->heap->types->treads[tread].mask : 0;
  if (tread && !mask) return;
  entry.end = min_u64(entry_end(entry), entry.start + slice);
  verifier_witness_cell(marking->verifier, entry, mask);
}

static uint64_t scan_quickly(struct marking *marking, struct packet *packet,
                             size_t quantum, size_t slice) {
  struct scanner scanner;
  scanner.shader = shader_for(marking);
  scanner.stack = (struct marker_stack){packet, 0};
  scanner.queued = scanner.mapped = scanner.located = scanner.settled = 0;
  scanner.greyed = scanner.pushed = 0;
  scanner.types = marking->heap->types;
  scanner.neighbour = 0;
  memset(scanner.waiting, 0, sizeof scanner.waiting);
  struct locality locality = {0, STREAK, 0, 0};
  uint64_t bytes = 0;
  /* With a verifier, `allowed` admits one step at a time, and witness_next runs
     before each. So the steps are the same code with a verifier and without,
     and need no test for it. */
  uint64_t allowed = marking->verifier ? 0 : quantum;
  for (;;) {
    if (packet_count(packet) && bytes < allowed) {
      bytes += step(&scanner, &locality, slice, quantum - bytes);
    } else if (unlikely(packet_count(packet) && bytes < quantum)) {
      witness_next(marking, packet, slice);
      allowed = bytes + 1;
    } else if (!scanner_advance(&scanner)) {
      break;
    }
  }
  marking_add_marked(marking, scanner.stack.marked_bytes);
  return bytes;
}

static uint64_t scan_breadth_first(struct marking *marking,
                                   struct packet *packet, size_t quantum,
                                   size_t slice) {
  struct marker_stack stack = {packet, 0};
  uint64_t bytes = 0;
  while (packet_count(packet) && bytes < quantum) {
    bytes += step_slowly(marking, &stack, packet_pop_oldest(packet), slice);
  }
  marking_add_marked(marking, stack.marked_bytes);
  return bytes;
}

uint64_t scan_packet(struct marking *marking, struct packet *packet,
                     size_t quantum) {
  quantum = min_u64(quantum, SIZE_MAX / 2);
  size_t slice = round_up(min_u64(quantum, SLICE_BYTES), GRANULE);
  uint64_t bytes = load_relaxed(&marking->breadth_first)
                       ? scan_breadth_first(marking, packet, quantum, slice)
                       : scan_quickly(marking, packet, quantum, slice);
  marking_add_scanned(marking, bytes);
  return bytes;
}
