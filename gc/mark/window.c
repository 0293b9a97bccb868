#include "gc/mark/window.h"

/* How far ahead of the walk memory is prefetched. */
#define LOOKAHEAD 2048

static void shade_beyond(struct scanner *scanner,
                         const struct closure_window *window, uintptr_t cell) {
  for (uint64_t left = window->pointers; left; left &= left - 1) {
    uintptr_t word = conservative_read(cell + pointers_offset(left));
    if (range_contains(window->heap, word) &&
        !range_contains(window->cells, word)) {
      scanner_shade(scanner, word, cell);
    }
  }
}

/* Another thread may shade the same cells meanwhile. They are then scanned
   twice, which does no harm. A word that changes between its two readings has
   been through the barrier, or lies in a written page. */
size_t window_scan(struct scanner *scanner, struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask) {
  const struct shader *shader = &scanner->shader;
  size_t size = segment->cell_size;
  size_t index = segment_cell_index(segment, cell);
  size_t first = excess(round_down(index, 8), ahead ? 0 : CLOSURE_CELLS - 8);
  size_t cells = min_u64(CLOSURE_CELLS, segment->cells - first);
  uintptr_t start = segment_cell_start(segment, first);
  const struct closure_window window = {
      .heap = {shader->base, shader->base + shader->size},
      .cells = {start, start + cells * size},
      .cell_size = size,
      .reciprocal = segment->reciprocal,
      .pointers = mask ? mask : UINT64_MAX << (64 - size / WORD),
      .lookahead = ahead ? LOOKAHEAD : -LOOKAHEAD};
  uint8_t *colours = segment->colours + first;
  struct closure closure =
      shader->marking->closure(&window, (uint64_t)1 << (index - first),
                               colours_match(colours, cells, shader->ecru));
  size_t bytes = size * colours_paint(colours, closure.reached, shader->black);
  scanner->stack.marked_bytes += bytes;

  /* The cells nearest to where the walk is going come last, and so does what
     they lead to. */
  while (closure.leaving) {
    unsigned next = ahead ? (unsigned)__builtin_ctzll(closure.leaving)
                          : floor_log2(closure.leaving);
    closure.leaving ^= (uint64_t)1 << next;
    struct packet *packet = scanner->stack.packet;
    uint32_t first_child = packet->end;
    shade_beyond(scanner, &window, start + next * size);
    if (packet->end - first_child > 1) {
      scanner_prefer_nearer(packet, first_child, start + next * size);
    }
  }
  return bytes + size;
}
