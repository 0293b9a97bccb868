#include "gc/mark/verifier.h"

#include <inttypes.h>
#include <string.h>

#include "gc/mark/closure.h"
#include "gc/mark/search.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"

#define STACK_CELLS 65536
#define MOST_REPORTS 8
#define BEYOND_BITS 65536

/* Each has a bit for every granule below the frontier. */
enum bitmap {
  WITNESSED, /* set by any thread; relaxed, since the flip orders the reads */
  NEW,       /* likewise: cells that were handed out during this marking */
  /* Likewise, and never cleared: where a word has pointed while no cell was
     there. It was not logged, and a young cell may be made there later. */
  STALE,
  VISITED,
  DEFERRED, /* visited, but the stack had no room for it */
  BITMAPS
};

/* The bitmaps are interleaved, so that they grow as one area of the arena. */
typedef uint64_t bitmap_words[BITMAPS];

_Static_assert(PAGE / GRANULE / 64 * sizeof(bitmap_words) == VERIFIER_BYTES,
               "the arena sizes the table");

struct verifier {
  struct heap *heap;
  struct range space; /* where cells may ever lie */
  bitmap_words *bitmaps;
  /* WITNESSED and STALE for words beyond the frontier, where a cell may be made
     later. They are few, so many addresses share a bit. */
  uint64_t beyond[STALE + 1][BEYOND_BITS / 64];
  uint64_t markings; /* begun so far */
  bool strict;
  bool plain_stores;
  bool young;  /* it is checking a young cycle */
  bool traced; /* and that is about to free the young cells */
  size_t deferred;
  size_t faults;
  uint64_t doubts; /* since the start */
  bool kept;       /* a cell, in this check, for a doubtful word */
  verifier_keeper *keep;
  void *keep_context;
  size_t depth;
  uintptr_t stack[STACK_CELLS];
};

/* The length of each bitmap, in words. */
static size_t bitmap_length(const struct verifier *verifier) {
  struct range bounds = arena_bounds(&verifier->heap->arena);
  return (bounds.end - bounds.start) / GRANULE / 64;
}

struct verifier *verifier_create(struct heap *heap, bool strict) {
  if (!arena_open_verifier(&heap->arena)) return NULL;
  struct verifier *verifier = os_map(sizeof *verifier);
  if (!verifier) return NULL;
  verifier->heap = heap;
  verifier->strict = strict;
  verifier->space = arena_space(&heap->arena);
  verifier->bitmaps = (bitmap_words *)heap->arena.areas[AREA_VERIFIER];
  return verifier;
}

void verifier_destroy(struct verifier *verifier) {
  os_unmap(verifier, sizeof *verifier);
}

static void clear(struct verifier *verifier, enum bitmap bitmap) {
  for (size_t i = bitmap_length(verifier); i--;) {
    __atomic_store_n(&verifier->bitmaps[i][bitmap], 0, __ATOMIC_RELAXED);
  }
}

void verifier_reset(struct verifier *verifier) {
  clear(verifier, WITNESSED);
  clear(verifier, NEW);
  for (size_t i = 0; i < BEYOND_BITS / 64; i++) {
    __atomic_store_n(&verifier->beyond[WITNESSED][i], 0, __ATOMIC_RELAXED);
  }
  verifier->plain_stores = false;
  /* Turn the filter off in half of the markings. The parity of the count's bits
     never repeats in a cycle, so it cannot keep step with a program's loop. */
  heap_set_unfiltered(verifier->heap,
                      !__builtin_parityll(verifier->markings++));
}

void verifier_allow_plain_stores(struct verifier *verifier) {
  verifier->plain_stores = true;
}

struct bit {
  uint64_t *word;
  uint64_t mask;
};

/* `address` is below the frontier. */
static struct bit bit_for(struct verifier *verifier, enum bitmap bitmap,
                          uintptr_t address) {
  size_t index = (address - verifier->space.start) / GRANULE;
  return (struct bit){&verifier->bitmaps[index / 64][bitmap],
                      (uint64_t)1 << index % 64};
}

static struct bit beyond_bit(struct verifier *verifier, enum bitmap bitmap,
                             uintptr_t address) {
  size_t index = address / GRANULE % BEYOND_BITS;
  return (struct bit){&verifier->beyond[bitmap][index / 64],
                      (uint64_t)1 << index % 64};
}

static bool is_set(struct bit bit) {
  return __atomic_load_n(bit.word, __ATOMIC_RELAXED) & bit.mask;
}

static void set(struct bit bit) {
  if (!is_set(bit)) __atomic_fetch_or(bit.word, bit.mask, __ATOMIC_RELAXED);
}

struct cell {
  struct range range; /* start 0: no allocated cell */
  bool scanned;
  bool black; /* and kept by the flip; in a young cycle, not young */
};

static struct cell find_cell(const struct verifier *verifier,
                             uintptr_t address) {
  struct heap *heap = verifier->heap;
  unsigned kind = ECRU_ABI_DATA;
  struct cell cell = {.range = heap_find(heap, address, &kind)};
  if (!cell.range.start) return cell;
  struct segment *segment = segment_containing(&heap->table, address);
  size_t index = segment_cell_index(segment, address);
  uint8_t ecru = load_relaxed(&heap->ecru);
  cell.scanned = kind == ECRU_ABI_SCANNED;
  uint8_t colour = colour_load(&segment->colours[index]);
  cell.black = verifier->young
                   ? colour != YOUNG || !verifier->traced
                   : colour != ecru && load_relaxed(&segment->tag) != ecru;
  return cell;
}

/* These two are for any word within the space. */

static void note(struct verifier *verifier, enum bitmap bitmap,
                 uintptr_t word) {
  set(word < arena_bounds(&verifier->heap->arena).end
          ? bit_for(verifier, bitmap, word)
          : beyond_bit(verifier, bitmap, word));
}

static bool is_noted(struct verifier *verifier, enum bitmap bitmap,
                     uintptr_t word) {
  return is_set(beyond_bit(verifier, bitmap, word)) ||
         (word < arena_bounds(&verifier->heap->arena).end &&
          is_set(bit_for(verifier, bitmap, word)));
}

/* The word itself is noted as well as its cell, since a stale word may point to
   where a cell is made later. */
void verifier_witness(struct verifier *verifier, uintptr_t word) {
  if (!range_contains(verifier->space, word)) return;
  note(verifier, WITNESSED, word);
  unsigned kind;
  uintptr_t start = heap_find(verifier->heap, word, &kind).start;
  note(verifier, start ? WITNESSED : STALE, start ? start : word);
}

void verifier_witness_range(struct verifier *verifier, struct range words) {
  for (uintptr_t word; (word = conservative_next(&words, verifier->space));) {
    verifier_witness(verifier, word);
  }
}

void verifier_note_stale(struct verifier *verifier, struct range words) {
  unsigned kind;
  for (uintptr_t word; (word = conservative_next(&words, verifier->space));) {
    if (!heap_find(verifier->heap, word, &kind).start) {
      note(verifier, STALE, word);
    }
  }
}

void verifier_witness_cell(struct verifier *verifier, struct range cell,
                           uint64_t mask) {
  if (!mask) verifier_witness_range(verifier, cell);
  for (; mask; mask &= mask - 1) {
    verifier_witness(verifier,
                     conservative_read(cell.start + pointers_offset(mask)));
  }
}

void verifier_note_new(struct verifier *verifier, struct range cells) {
  size_t size =
      segment_containing(&verifier->heap->table, cells.start)->cell_size;
  for (uintptr_t cell = cells.start; cell < cells.end; cell += size) {
    set(bit_for(verifier, NEW, cell));
  }
}

static void visit(struct verifier *verifier, struct cell cell) {
  if (!cell.scanned || is_set(bit_for(verifier, VISITED, cell.range.start)))
    return;
  set(bit_for(verifier, VISITED, cell.range.start));
  if (verifier->depth < STACK_CELLS) {
    verifier->stack[verifier->depth++] = cell.range.start;
  } else {
    set(bit_for(verifier, DEFERRED, cell.range.start));
    verifier->deferred++;
  }
}

static void visit_root(void *context, struct range root) {
  struct verifier *verifier = context;
  for (uintptr_t word; (word = conservative_next(&root, verifier->space));) {
    /* A thread may be parked between a store and its barrier. */
    if (!verifier->young) verifier_witness(verifier, word);
    /* A word that leads to an ecru cell has changed since the last root scan,
       so it cannot be a pointer that a mutator holds. */
    struct cell cell = find_cell(verifier, word);
    if (cell.black) visit(verifier, cell);
  }
}

static void visit_named_root(void *context, struct range root,
                             const char *name) {
  (void)name;
  visit_root(context, root);
}

/* An object or a frame, whose pointers are being checked. */
struct holder {
  struct verifier *verifier;
  struct range range;
  const struct layout *frame; /* or NULL */
};

static void describe(struct text text, const struct holder *holder,
                     uintptr_t slot, struct cell target) {
  struct verifier *verifier = holder->verifier;
  if (range_contains(holder->range, slot)) {
    text_add(&text, "slot %#" PRIxPTR ", at offset %" PRIuPTR " in ", slot,
             slot - holder->range.start);
  } else {
    text_add(&text, "a slot that a trace function reports in ");
  }
  if (holder->frame) {
    text_add(&text, "a frame of %s below the top", holder->frame->name);
  } else {
    search_name_cell(&text, verifier->heap, holder->range);
  }
  text_add(&text, ", points to ");
  search_name_cell(&text, verifier->heap, target.range);
}

static void report_doubt(const struct holder *holder, uintptr_t slot,
                         struct cell target) {
  uint64_t earlier = holder->verifier->doubts++;
  if (earlier < MOST_REPORTS) {
    char buffer[400];
    describe(text_in(buffer, sizeof buffer), holder, slot, target);
    log_line(
        "missing ecru_store, or data that looks like a pointer: %s, which is "
        "kept",
        buffer);
  }
  if (!earlier) {
    log_line(
        "verify cannot tell which it is. A build with ecru-cc --ecru-check "
        "can, and names the line; verify=strict aborts here");
  } else if (earlier == MOST_REPORTS) {
    log_line("verify keeps the objects of further such words, with no report");
  }
}

/* `word` was read from `slot`, and has failed a check. */
static void report(const struct holder *holder, uintptr_t slot, uintptr_t word,
                   struct cell target) {
  struct verifier *verifier = holder->verifier;
  if (verifier->strict || holder->frame ||
      heap_layout_at(verifier->heap, holder->range.start)) {
    if (verifier->faults++ >= MOST_REPORTS) return;
    char buffer[400];
    describe(text_in(buffer, sizeof buffer), holder, slot, target);
    log_line("missing ecru_store: %s, which %s", buffer,
             target.black ? "survives only by luck" : "would now be lost");
    return;
  }
  report_doubt(holder, slot, target);
  if (target.black) {
    visit(verifier, target);
    return;
  }
  verifier->kept = true;
  if (verifier->young) return;
  verifier_witness(verifier, word);
  verifier->keep(verifier->keep_context, word);
  if (!find_cell(verifier, word).black) {
    log_fatal("verify could not keep the object at %#" PRIxPTR, word);
  }
}

static void check_words(void *context, struct range words) {
  const struct holder *holder = context;
  struct verifier *verifier = holder->verifier;
  for (uintptr_t word; (word = conservative_next(&words, verifier->space));) {
    struct cell target = find_cell(verifier, word);
    if (!target.range.start || target.range.start == holder->range.start) {
      continue;
    }
    bool witnessed = is_noted(verifier, WITNESSED, word) ||
                     is_set(bit_for(verifier, WITNESSED, target.range.start));
    bool is_new = is_set(bit_for(verifier, NEW, target.range.start));
    bool filtered = is_new && !load_relaxed(&verifier->heap->unfiltered);
    bool stale = is_new && witnessed && verifier->plain_stores;
    if (target.black &&
        (witnessed || filtered || holder->frame || verifier->plain_stores)) {
      visit(verifier, target);
    } else if (!stale) {
      report(holder, words.start - WORD, word, target);
    }
  }
}

static void check_words_for_young(void *context, struct range words) {
  const struct holder *holder = context;
  struct verifier *verifier = holder->verifier;
  for (uintptr_t word; (word = conservative_next(&words, verifier->space));) {
    struct cell target = find_cell(verifier, word);
    if (!target.range.start) {
      note(verifier, STALE, word);
    } else if (target.black) {
      visit(verifier, target);
    } else if (!is_noted(verifier, STALE, word)) {
      report(holder, words.start - WORD, word, target);
    }
  }
}

static void check_object(struct verifier *verifier, uintptr_t start) {
  const struct range cell = find_cell(verifier, start).range;
  if (!cell.start) return;
  heap_visit_pointers(verifier->heap, cell, cell,
                      verifier->young ? check_words_for_young : check_words,
                      &(struct holder){verifier, cell, NULL});
}

static void check_frames(struct verifier *verifier, struct ecru_frame *top) {
  frames_for_each (frame, top) {
    struct holder holder = {
        verifier,
        {frame->abi_locals, frame->abi_locals + frame->abi_size},
        frame->abi_layout};
    if (frame != top) frame_visit(frame, check_words, &holder);
  }
}

static void check_stacked(struct verifier *verifier) {
  while (verifier->depth) {
    check_object(verifier, verifier->stack[--verifier->depth]);
  }
}

static void check_deferred(struct verifier *verifier) {
  size_t length = bitmap_length(verifier);
  for (size_t i = 0; verifier->deferred; i = (i + 1) % length) {
    uint64_t *word = &verifier->bitmaps[i][DEFERRED];
    while (*word) {
      size_t bit = 64 * i + (size_t)__builtin_ctzll(*word);
      *word &= *word - 1;
      verifier->deferred--;
      check_object(verifier, verifier->space.start + bit * GRANULE);
      check_stacked(verifier);
    }
  }
}

static bool check(struct verifier *verifier, struct roots *roots,
                  const struct mutator *held) {
  clear(verifier, VISITED);
  verifier->kept = false;
  for (; held; held = held->next_asked) {
    thread_roots_visit(&held->roots, visit_root, verifier);
    if (!verifier->young) check_frames(verifier, held->roots.frames);
  }
  roots_visit(roots, visit_named_root, verifier);
  check_stacked(verifier);
  check_deferred(verifier);
  if (verifier->faults) {
    log_fatal(
        "%zu pointer%s got into collected objects without the barrier. Store "
        "them with ecru_store or ecru_copy, and keep other data in "
        "ecru_alloc_data. Nothing has been freed since.",
        verifier->faults, verifier->faults == 1 ? "" : "s");
  }
  return !verifier->kept;
}

bool verifier_check(struct verifier *verifier, struct roots *roots,
                    const struct mutator *held, verifier_keeper *keep,
                    void *context) {
  verifier->keep = keep;
  verifier->keep_context = context;
  return check(verifier, roots, held);
}

bool verifier_check_young(struct verifier *verifier, struct roots *roots,
                          const struct mutator *held, bool traced) {
  verifier->young = true;
  verifier->traced = traced;
  bool complete = check(verifier, roots, held);
  if (!complete) {
    verifier->traced = false;
    check(verifier, roots, held);
  }
  verifier->young = false;
  return complete;
}
