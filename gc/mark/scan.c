#include "gc/mark/scan.h"

#include "gc/mark/shade.h"
#include "gc/mark/verifier.h"

/* Cells wait in a queue this long between their prefetch and their scan. */
#define PREFETCH_DEPTH 16

/* Cells that are linked were often allocated together, in either order. The
   queue interleaves walks, which hides that from the processor's prefetcher. */
#define NEIGHBOURHOOD 256

/* The most of one cell that is scanned at once. Its children then fit in a
   packet, so a huge array does not flood the fronts. */
#define SLICE_BYTES (PACKET_ENTRIES / 4 * WORD)

__attribute__((always_inline)) static inline void scan(
    const struct shader *shader, struct marker_stack *stack,
    struct range words) {
  /* Cells are whole granules: two words. */
  uintptr_t slot = words.start;
  do {
    shade(shader, stack, conservative_read(slot));
    shade(shader, stack, conservative_read(slot + WORD));
    slot += 2 * WORD;
  } while (slot < words.end);
}

/* A typed cell of up to 64 words, with a bit for each of its pointers. */
__attribute__((always_inline)) static inline void scan_masked(
    const struct shader *shader, struct marker_stack *stack, uintptr_t cell,
    uint64_t mask) {
  do {
    shade(shader, stack,
          conservative_read(cell + WORD * (size_t)__builtin_ctzll(mask)));
    mask &= mask - 1;
  } while (mask);
}

/* Takes one step over any typed entry, and pushes what is left of it. */
__attribute__((noinline)) static uint64_t scan_typed(struct marking *marking,
                                                     struct packet *packet,
                                                     struct range entry,
                                                     size_t most) {
  struct heap *heap = marking->heap;
  const struct segment *segment = segment_containing(&heap->table, entry.start);
  struct marker_stack stack = {packet, 0};
  struct shade_sink sink = {marking, &stack, true, 0};
  struct walk walk = {
      heap_layout(heap, segment->tread),
      segment_cell(segment, segment_cell_index(segment, entry.start)),
      shade_visited, &sink};
  uintptr_t to = min_u64(entry.start + most, entry_end(entry));
  uintptr_t next = layout_step(walk, entry.start, to);
  if (next < entry_end(entry)) {
    marker_stack_push(marking, &stack, (struct range){next, entry.end});
  }
  add_relaxed(&marking->marked_bytes, stack.marked_bytes);
  return to - entry.start;
}

/* Scans up to `quantum` bytes, and one slice more at most. Inlined so that the
   flags are constants in the common case. */
__attribute__((always_inline)) static inline uint64_t scan_entries(
    struct marking *marking, struct packet *packet, size_t quantum,
    bool breadth_first, struct verifier *verifier) {
  const struct shader shader = shader_for(marking);
  const size_t slice = round_up(min_u64(quantum, SLICE_BYTES), GRANULE);
  struct marker_stack stack = {packet, 0};
  const struct type_table *types = marking->heap->types;
  struct range queue[PREFETCH_DEPTH];
  unsigned taken = 0;
  unsigned done = 0;
  uint64_t bytes = 0;
  for (;;) {
    if (packet_count(packet) && bytes < quantum) {
      struct range words =
          breadth_first ? packet_pop_oldest(packet) : packet_pop_newest(packet);
      size_t size = entry_end(words) - words.start;
      unsigned tread = entry_tread(words);
      uint64_t mask = tread ? types->treads[tread].mask : 0;
      if (unlikely(tread && (!mask || verifier))) {
        bytes += scan_typed(marking, packet, words, slice);
        continue;
      }
      if (unlikely(size > slice && !tread)) {
        packet_push(packet, (struct range){words.start + slice, words.end});
        words.end = words.start + slice;
        size = slice;
      }
      __builtin_prefetch((const void *)words.start);
      __builtin_prefetch((const void *)(words.start + NEIGHBOURHOOD));
      __builtin_prefetch((const void *)(words.start - NEIGHBOURHOOD));
      queue[taken++ % PREFETCH_DEPTH] = words;
      bytes += size;
      if (taken - done < PREFETCH_DEPTH) continue;
    } else if (taken == done) {
      break;
    }
    struct range words = queue[done++ % PREFETCH_DEPTH];
    if (entry_tread(words)) {
      scan_masked(&shader, &stack, words.start,
                  types->treads[entry_tread(words)].mask);
      continue;
    }
    if (verifier) verifier_witness_range(verifier, words);
    scan(&shader, &stack, words);
  }
  add_relaxed(&marking->marked_bytes, stack.marked_bytes);
  add_relaxed(&marking->scanned_bytes, bytes);
  return bytes;
}

uint64_t scan_packet(struct marking *marking, struct packet *packet,
                     size_t quantum) {
  bool breadth_first = load_relaxed(&marking->breadth_first);
  return breadth_first || marking->verifier
             ? scan_entries(marking, packet, quantum, breadth_first,
                            marking->verifier)
             : scan_entries(marking, packet, quantum, false, NULL);
}
