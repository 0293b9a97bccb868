#include "gc/mark/window.h"

/* How far ahead of the walk memory is prefetched. */
#define LOOKAHEAD 2048

__attribute__((noinline)) static void leave(struct scanner *scanner,
                                            uintptr_t word, uintptr_t from) {
  struct packet *packet = scanner->stack.packet;
  uint32_t end = packet->end;
  scanner_shade(scanner, word, from);
  if (packet->end != end) scanner_prefer_nearer(packet, end - 1, from);
}

struct window {
  struct scanner *scanner;
  uintptr_t base; /* of the heap */
  uintptr_t size;
  uintptr_t start;
  uintptr_t span;
  uint64_t reciprocal;
};

/* Returns a bit for the cell that a slot points into, if that is in the window.
 */
INLINE uint64_t follow(const struct window *window, uintptr_t slot) {
  uintptr_t word = conservative_read(slot);
  if (word - window->base >= window->size) return 0;
  uintptr_t offset = word - window->start;
  if (likely(offset < window->span)) {
    return (uint64_t)1 << (offset * window->reciprocal >> RECIPROCAL_SHIFT);
  }
  leave(window->scanner, word, slot);
  return 0;
}

INLINE uint64_t scan_cell(const struct window *window, uintptr_t cell,
                          size_t size, uint64_t mask) {
  uint64_t found = 0;
  if (mask) {
    for (; mask; mask &= mask - 1) {
      found |= follow(window, cell + mask_offset(mask));
    }
    return found;
  }
  /* Cells are whole granules: two words. */
  uintptr_t slot = cell + size;
  do {
    slot -= 2 * WORD;
    found |= follow(window, slot + WORD);
    found |= follow(window, slot);
  } while (slot > cell);
  return found;
}

/* Another thread may shade the same cells meanwhile. They are then scanned
   twice, which does no harm. */
INLINE size_t walk(struct scanner *scanner, struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask, size_t size) {
  size_t index = segment_cell_index(segment, cell);
  size_t first = excess(round_down(index, 8), ahead ? 0 : WINDOW_CELLS - 8);
  size_t cells = min_u64(WINDOW_CELLS, segment->cells - first);
  const struct window window = {scanner,
                                scanner->shader.base,
                                scanner->shader.size,
                                segment_cell_start(segment, first),
                                cells * size,
                                segment->reciprocal};
  const intptr_t lookahead = ahead ? LOOKAHEAD : -LOOKAHEAD;
  const uint64_t was_ecru =
      colours_match(segment->colours + first, cells, scanner->shader.ecru);
  uint64_t ecru = was_ecru;
  /* A generation at a time, so that no cell waits for the one before it. */
  for (uint64_t grey = (uint64_t)1 << (index - first); grey;) {
    uint64_t found = 0;
    for (; grey; grey &= grey - 1) {
      cell = window.start + (size_t)__builtin_ctzll(grey) * size;
      __builtin_prefetch((const void *)(cell + lookahead));
      found |= scan_cell(&window, cell, size, mask);
    }
    grey = found & ecru;
    ecru ^= grey;
  }
  size_t bytes = size * colours_paint(segment->colours + first, was_ecru ^ ecru,
                                      scanner->shader.black);
  scanner->stack.marked_bytes += bytes;
  return bytes + size;
}

size_t window_scan(struct scanner *scanner, struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask) {
  size_t size = segment->cell_size;
  if (mask) return walk(scanner, segment, cell, ahead, mask, size);
  /* The commonest sizes get loops without a count of words. */
  if (size == 16) return walk(scanner, segment, cell, ahead, 0, 16);
  if (size == 32) return walk(scanner, segment, cell, ahead, 0, 32);
  return walk(scanner, segment, cell, ahead, 0, size);
}
