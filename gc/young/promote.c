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
  promotion->budget = budget;
  promotion->state = (struct promotion_state){0};
  promotion->committed = false;
}

static void paint_pending(struct promotion *promotion, size_t count,
                          uint8_t colour) {
  for (size_t i = 0; i < count; i++)
    colour_store(promotion->colours[i], colour);
}

/* Returns whether the budget allows that much more. */
INLINE bool afford(const struct promotion *promotion,
                   struct promotion_state *state, uint64_t work) {
  state->work += work;
  if (unlikely(state->work > promotion->budget)) state->given_up = true;
  return !state->given_up;
}

/* `word` is within the shader's bounds. */
INLINE void promote(struct promotion *promotion, struct promotion_state *state,
                    uintptr_t word) {
  struct segment *segment = shader_segment(&promotion->shader, word);
  if (!segment) return;
  struct place place = place_in(segment, word);
  if (colour_load(place.colour) != YOUNG) return;
  if (unlikely(state->pending == MOST_PENDING)) {
    paint_pending(promotion, MOST_PENDING, promotion->shader.black);
    promotion->committed = true;
    state->pending = 0;
  }
  promotion->colours[state->pending++] = place.colour;
  state->bytes += segment->cell_size;
  state->work += WORK_PER_CELL;
  if (segment_is_scanned(segment)) {
    if (likely(state->depth < PROMOTION_STACK)) {
      struct range grey = grey_entry(place);
      __builtin_prefetch((const void *)grey.start);
      promotion->stack[state->depth++] = grey;
    } else {
      state->given_up = true;
    }
  }
  /* This comes last, as a load after the store may wait for it. */
  colour_store(place.colour, SPARED);
}

INLINE void promote_each(struct promotion *promotion, struct range words,
                         conservative_next_fn *next) {
  struct promotion_state state = promotion->state;
  const struct range bounds = {promotion->shader.base,
                               promotion->shader.base + promotion->shader.size};
  for (uintptr_t word; !state.given_up && (word = next(&words, bounds));) {
    promote(promotion, &state, word);
  }
  promotion->state = state;
}

MEMCHECK_CALL static void promote_each_muted(struct promotion *promotion,
                                             struct range words) {
  promote_each(promotion, words, conservative_next);
}

static void promote_from_words(void *promotion, struct range words) {
  if (memcheck_running) {
    promote_each_muted(promotion, words);
  } else {
    promote_each(promotion, words, conservative_next_raw);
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
      promotion->state.given_up = true;
    }
  }
  roots_visit_static(roots, promote_from_root, promotion);
  roots_visit_listed(roots, YOUNG_CYCLE, promotion->finished + 1,
                     promote_from_root, promotion);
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
  if (!afford(promotion, &promotion->state, bytes)) return;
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

/* Scans cells from the stack until it meets one that is large or has a type.
   This is the usual case of `scan`, without its calls. */
static void drain_plain_cells(struct promotion *promotion) {
  struct nursery *nursery = &heap_of(promotion)->nursery;
  struct verifier *verifier = promotion->shader.marking->verifier;
  struct promotion_state state = promotion->state;
  while (state.depth) {
    const struct range *entry = &promotion->stack[state.depth - 1];
    struct range cell = {opaque(entry->start), entry->end};
    size_t size = cell.end - cell.start; /* a type's tread makes it huge */
    if (size > ECRU_ABI_INLINE_MAX || !afford(promotion, &state, size)) break;
    state.depth--;
    if (unlikely(verifier)) verifier_note_stale(verifier, cell);
    /* Backwards, so that the first child is popped next. It lies nearest. */
    for (uintptr_t slot = cell.end; slot != cell.start;) {
      slot -= GRANULE;
      uintptr_t low = conservative_read_raw(slot);
      uintptr_t high = conservative_read_raw(slot + WORD);
      colour_store(nursery_log_byte(nursery, slot), 0);
      if (high - promotion->shader.base < promotion->shader.size)
        promote(promotion, &state, high);
      if (low - promotion->shader.base < promotion->shader.size)
        promote(promotion, &state, low);
    }
  }
  promotion->state = state;
}

static void drain(struct promotion *promotion) {
  struct promotion_state *state = &promotion->state;
  for (;;) {
    if (likely(!memcheck_running)) drain_plain_cells(promotion);
    if (!state->depth || state->given_up) return;
    struct range entry = promotion->stack[--state->depth];
    struct range cell = {entry.start, entry_end(entry)};
    nursery_fill_log_map(&heap_of(promotion)->nursery, cell, 0);
    scan(promotion, entry_tread(entry), cell, cell);
  }
}

static void promote_from_entry(struct promotion *promotion,
                               struct range entry) {
  bool affordable = afford(promotion, &promotion->state, WORK_PER_ENTRY);
  if (entry.end == REMEMBERED_KEPT) {
    promote(promotion, &promotion->state, entry.start);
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
  return !promotion->state.given_up;
}

void promotion_commit(struct promotion *promotion) {
  promotion->finished++;
  paint_pending(promotion, promotion->state.pending, promotion->shader.black);
}

bool promotion_undo(struct promotion *promotion) {
  if (promotion->committed) return false;
  paint_pending(promotion, promotion->state.pending, YOUNG);
  return true;
}
