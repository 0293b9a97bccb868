#include "gc/mark/window.h"

#include "gc/mark/verifier.h"

/* How far ahead of the walk memory is prefetched. */
#define LOOKAHEAD 2048

/* One visit to a segment. */
struct visit {
  struct scanner *scanner;
  const struct segment *segment;
  struct range cells;
  bool ahead;
  uint64_t windows; /* a bit for each in which cells are waiting */
};

INLINE void add_waiting(struct visit *visit, size_t index) {
  visit->scanner->waiting[index / CLOSURE_CELLS] |= (uint64_t)1
                                                    << index % CLOSURE_CELLS;
  visit->windows |= (uint64_t)1 << index / CLOSURE_CELLS;
}

/* Takes the bit that a walk in that direction comes to first. */
INLINE size_t take_bit(uint64_t *bits, bool ahead) {
  unsigned bit = ahead ? (unsigned)__builtin_ctzll(*bits) : floor_log2(*bits);
  *bits ^= (uint64_t)1 << bit;
  return bit;
}

/* Moves the marker stack's newest entries to the waiting bits, for as long as
   they are whole cells of the segment. */
INLINE void gather_entries(struct visit *visit) {
  struct packet *packet = visit->scanner->stack.packet;
  while (packet_count(packet)) {
    struct range entry = packet_pop_newest(packet);
    if (!range_contains(visit->cells, entry.start) ||
        entry_end(entry) - entry.start != visit->segment->cell_size) {
      packet_push(packet, entry);
      return;
    }
    add_waiting(visit, segment_cell_index(visit->segment, entry.start));
  }
}

INLINE void follow_beyond(struct visit *visit,
                          const struct closure_window *window, uintptr_t cell) {
  for (uint64_t left = window->pointers; left; left &= left - 1) {
    uintptr_t word = conservative_read_raw(cell + pointers_offset(left));
    if (range_contains(visit->cells, word)) {
      size_t index = segment_cell_index(visit->segment, word);
      if (colour_load(&visit->segment->colours[index]) ==
          visit->scanner->shader.ecru) {
        add_waiting(visit, index);
      }
    } else if (range_contains(window->heap, word)) {
      scanner_shade(visit->scanner, word, cell);
    }
  }
}

__attribute__((cold)) static void witness_cells(
    struct verifier *verifier, const struct closure_window *window,
    uint64_t cells) {
  size_t size = window->cell_size;
  while (cells) {
    uintptr_t cell = window->cells.start + size * take_bit(&cells, true);
    verifier_witness_cell(verifier, (struct range){cell, cell + size},
                          window->pointers);
  }
}

/* Another thread, or a queued pointer, may shade the same cells meanwhile. They
   are then scanned twice, which does no harm. A word that changes between its
   two readings has been through the barrier, or lies in a written page. */
INLINE size_t scan_window(struct visit *visit, struct closure_window *window) {
  struct scanner *scanner = visit->scanner;
  const struct segment *segment = visit->segment;
  size_t size = window->cell_size;
  size_t number = take_bit(&visit->windows, visit->ahead);
  uint64_t from = scanner->waiting[number];
  scanner->waiting[number] = 0;
  size_t first = number * CLOSURE_CELLS;
  size_t cells = min_u64(CLOSURE_CELLS, segment->cells - first);
  uintptr_t start = segment_cell_start(segment, first);
  window->cells = (struct range){start, start + cells * size};

  uint8_t *colours = segment->colours + first;
  uint64_t ecru = colours_match(colours, cells, scanner->shader.ecru);
  struct closure closure =
      scanner->shader.marking->closure(window, from, ecru & ~from);
  struct verifier *verifier = scanner->shader.marking->verifier;
  if (unlikely(verifier))
    witness_cells(verifier, window, from | closure.reached);
  size_t bytes = size * colours_paint(colours, closure.reached | (from & ecru),
                                      scanner->shader.black);
  scanner->stack.marked_bytes += bytes;
  for (uint64_t grey = from & ~ecru; grey; grey &= grey - 1) bytes += size;

  /* Follow the pointers that leave the window. The cells nearest to where the
     walk is going come last, so what they lead to ends on top of the stack. */
  while (closure.leaving) {
    follow_beyond(visit, window,
                  start + size * take_bit(&closure.leaving, visit->ahead));
  }
  return bytes;
}

/* Makes grey cells of those that are still waiting, the nearest last. */
static void push_waiting(struct visit *visit) {
  struct scanner *scanner = visit->scanner;
  const struct segment *segment = visit->segment;
  while (visit->windows) {
    size_t number = take_bit(&visit->windows, !visit->ahead);
    while (scanner->waiting[number]) {
      size_t index = number * CLOSURE_CELLS +
                     take_bit(&scanner->waiting[number], !visit->ahead);
      struct place place = {&segment->colours[index], (struct segment *)segment,
                            segment_cell_start(segment, index)};
      /* One that is black already was grey, and must be pushed all the same. */
      if (colour_load(place.colour) == scanner->shader.ecru) {
        paint_black(&scanner->shader, &scanner->stack, place);
      }
      marker_stack_push(scanner->shader.marking, &scanner->stack,
                        grey_entry(place));
    }
  }
}

size_t window_scan(struct scanner *scanner, const struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask, size_t room,
                   size_t most) {
  const struct shader *shader = &scanner->shader;
  size_t size = segment->cell_size;
  struct visit visit = {
      .scanner = scanner,
      .segment = segment,
      .cells = {segment->start, segment_cell_start(segment, segment->cells)},
      .ahead = ahead};
  struct closure_window window = {
      .heap = {shader->base, shader->base + shader->size},
      .cell_size = size,
      .reciprocal = segment->reciprocal,
      .pointers = mask ? mask : UINT64_MAX << (64 - size / WORD),
      .lookahead = ahead ? LOOKAHEAD : -LOOKAHEAD};
  add_waiting(&visit, segment_cell_index(segment, cell));
  gather_entries(&visit);
  size_t bytes = 0;
  do {
    bytes += scan_window(&visit, &window);
  } while (visit.windows && bytes < room &&
           bytes + CLOSURE_CELLS * size <= most);
  push_waiting(&visit);
  return bytes;
}
