#include "gc/young/promote.h"

#include "gc/mark/verifier.h"
#include "gc/pace/young_pacer.h"

/* Remembered slots lie all over the heap, so they are prefetched. */
#define LOOKAHEAD 8

static struct heap *heap_of(const struct promotion *promotion) {
  return promotion->shader.marking->heap;
}

void promotion_begin(struct promotion *promotion, struct marking *marking,
                     uint64_t budget) {
  promotion->shader = shader_for(marking);
  promotion->shader.ecru = YOUNG;
  promotion->shader.black = load_relaxed(&marking->heap->black);
  promotion->bytes = promotion->work = promotion->depth = 0;
  promotion->budget = budget;
  promotion->given_up = false;
}

/* Returns whether the budget allows that much more. */
INLINE bool afford(struct promotion *promotion, uint64_t work) {
  promotion->work += work;
  promotion->given_up |= promotion->work > promotion->budget;
  return !promotion->given_up;
}

/* `word` is within the shader's bounds. */
INLINE void promote(struct promotion *promotion, uintptr_t word) {
  struct segment *segment = shader_segment(&promotion->shader, word);
  if (!segment) return;
  struct place place = place_in(segment, word);
  if (colour_load(place.colour) != YOUNG) return;
  colour_store(place.colour, promotion->shader.black);
  promotion->bytes += segment->cell_size;
  promotion->work += WORK_PER_CELL;
  if (!segment_is_scanned(segment)) return;
  if (promotion->depth == PROMOTION_STACK) {
    promotion->given_up = true;
    return;
  }
  struct range grey = grey_entry(place);
  __builtin_prefetch((const void *)grey.start);
  promotion->stack[promotion->depth++] = grey;
}

static void promote_from_words(void *context, struct range words) {
  struct promotion *promotion = context;
  const struct range bounds = {promotion->shader.base,
                               promotion->shader.base + promotion->shader.size};
  for (uintptr_t word;
       !promotion->given_up && (word = conservative_next(&words, bounds));) {
    promote(promotion, word);
  }
}

static void promote_from_root(void *context, struct range root,
                              const char *name) {
  (void)name;
  promote_from_words(context, root);
}

void promote_from_roots(struct promotion *promotion, struct roots *roots,
                        const struct mutator *held) {
  for (; held; held = held->next_asked) {
    const struct thread_roots *own = &held->roots;
    thread_roots_visit_conservative(own, promote_from_words, promotion);
    /* Stores into frames are not logged, so there is no watermark. */
    frames_visit(own->frames, 0, promote_from_words, promotion);
    if (!thread_locals_visit_dynamic(&own->locals, promote_from_words,
                                     promotion)) {
      promotion->given_up = true;
    }
  }
  roots_visit(roots, promote_from_root, promotion);
}

static void note_stale(void *verifier, struct range words) {
  verifier_note_stale(verifier, words);
}

static void scan(struct promotion *promotion, unsigned tread, struct range cell,
                 struct range words) {
  const struct layout *layout = heap_layout(heap_of(promotion), tread);
  /* A trace function may have to begin far ahead of the words. */
  size_t bytes = max_u64(words.end - words.start,
                         layout && layout->traced ? layout->traced_size : 0);
  if (!afford(promotion, bytes)) return;
  struct verifier *verifier = promotion->shader.marking->verifier;
  if (unlikely(verifier)) {
    heap_visit_pointers(heap_of(promotion), cell, words, note_stale, verifier);
  }
  if (layout) {
    layout_visit((struct walk){layout, cell, promote_from_words, promotion},
                 words);
  } else {
    promote_from_words(promotion, words);
  }
}

/* The cell that held the slots may have died since, and its memory may have
   been used again. */
static void scan_slots(struct promotion *promotion, struct range slots) {
  struct heap *heap = heap_of(promotion);
  struct segment *segment = segment_containing(&heap->table, slots.start);
  if (!segment || !segment_is_scanned(segment)) return;
  size_t index = segment_cell_index(segment, slots.start);
  if (!heap_means_old(heap, colour_load(&segment->colours[index]))) return;
  struct range cell = segment_cell(segment, index);
  slots.end = min_u64(slots.end, cell.end);
  if (slots.start < slots.end) scan(promotion, segment->tread, cell, slots);
}

static void drain(struct promotion *promotion) {
  while (promotion->depth && !promotion->given_up) {
    struct range entry = promotion->stack[--promotion->depth];
    struct range cell = {entry.start, entry_end(entry)};
    nursery_fill_log_map(&heap_of(promotion)->nursery, cell, 0);
    scan(promotion, entry_tread(entry), cell, cell);
  }
}

static void promote_from_entry(struct promotion *promotion,
                               struct range entry) {
  bool affordable = afford(promotion, WORK_PER_ENTRY);
  if (entry.end == REMEMBERED_KEPT) {
    promote(promotion, entry.start);
  } else if (entry.end != REMEMBERED_WEAK) {
    nursery_fill_log_map(&heap_of(promotion)->nursery, entry, 0);
    if (affordable) scan_slots(promotion, entry);
  }
}

void promote_from_remembered(struct promotion *promotion,
                             const struct packet *packets) {
  for (; packets; packets = packets->next) {
    uint32_t count = packet_count(packets);
    for (uint32_t i = 0; i < count; i++) {
      if (i + LOOKAHEAD < count) {
        __builtin_prefetch((const void *)packets->entries[i + LOOKAHEAD].start);
      }
      promote_from_entry(promotion, packets->entries[i]);
    }
    drain(promotion);
  }
}

bool promotion_finish(struct promotion *promotion) {
  drain(promotion);
  return !promotion->given_up;
}
