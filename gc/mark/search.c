#include "gc/mark/search.h"

#include <inttypes.h>

#include "gc/os/memory.h"

#define MOST_SHOWN 8

static size_t granules_of(const struct search *search) {
  return (search->bounds.end - search->bounds.start) / GRANULE + 64;
}

bool search_init(struct search *search, struct heap *heap, search_guide *guide,
                 void *context) {
  *search = (struct search){.heap = heap,
                            .bounds = arena_bounds(&heap->arena),
                            .guide = guide,
                            .context = context};
  search->seen = os_map(granules_of(search) / 8);
  search->hops = os_map(granules_of(search) * sizeof *search->hops);
  return search->seen && search->hops;
}

void search_free(struct search *search) {
  os_unmap(search->seen, granules_of(search) / 8);
  os_unmap(search->hops, granules_of(search) * sizeof *search->hops);
}

/* `hop.cell` is a word that may point into a cell. */
static void follow(struct search *search, struct hop hop) {
  unsigned kind;
  struct range cell = heap_find(search->heap, hop.cell, &kind);
  size_t bit = (cell.start - search->bounds.start) / GRANULE;
  if (search->ended || !cell.start || search->seen[bit / 64] >> bit % 64 & 1) {
    return;
  }
  hop.cell = cell.start;
  enum search_advice advice =
      search->guide(search->context, hop, cell.end - cell.start);
  if (advice == SEARCH_IGNORE) return;
  search->seen[bit / 64] |= (uint64_t)1 << bit % 64;
  if (advice == SEARCH_GO_ON && kind != ECRU_ABI_SCANNED) return;
  search->hops[search->count++] = hop;
  search->ended = advice == SEARCH_END || search->count == FROM_ROOT;
}

void search_add_root(struct search *search, uintptr_t slot, uintptr_t word,
                     uint32_t label) {
  follow(search, (struct hop){slot, word, FROM_ROOT, label});
}

static void follow_cell(void *context, struct range words) {
  struct search *search = context;
  uint32_t label = search->hops[search->next].label;
  for (uintptr_t word; (word = conservative_next(&words, search->bounds));) {
    follow(search, (struct hop){words.start - WORD, word, search->next, label});
  }
}

void search_run(struct search *search) {
  for (; !search->ended && search->next < search->count; search->next++) {
    unsigned kind = ECRU_ABI_DATA;
    struct range cell =
        heap_find(search->heap, search->hops[search->next].cell, &kind);
    if (kind == ECRU_ABI_SCANNED) {
      heap_visit_pointers(search->heap, cell, cell, follow_cell, search);
    }
  }
}

struct hop search_first_hop(const struct search *search, uint32_t last) {
  struct hop hop = search->hops[last];
  while (hop.from != FROM_ROOT) hop = search->hops[hop.from];
  return hop;
}

void search_name_cell(struct text *text, const struct heap *heap,
                      struct range cell) {
  const struct layout *layout = heap_layout_at(heap, cell.start);
  text_add(text, "the %" PRIuPTR "-byte %s %#" PRIxPTR, cell.end - cell.start,
           layout ? layout->name : "object", cell.start);
}

/* A cell of a path, and its slot that leads on, or 0. */
struct link {
  uintptr_t cell;
  uintptr_t slot;
};

static void print_link(const struct search *search, struct link link,
                       const char *indent, struct text *text) {
  unsigned kind;
  struct range cell = heap_find(search->heap, link.cell, &kind);
  text_add(text, "%spoints to ", indent);
  search_name_cell(text, search->heap, cell);
  if (range_contains(cell, link.slot)) {
    text_add(text, ", whose slot at offset %" PRIuPTR, link.slot - cell.start);
  } else if (link.slot) {
    text_add(text, ", whose trace function");
  }
  text_add(text, "\n");
}

void search_print_path(const struct search *search, uint32_t last,
                       unsigned shown, const char *indent, struct text *text) {
  size_t length = 0;
  for (uint32_t at = last; at != FROM_ROOT; at = search->hops[at].from) {
    length++;
  }
  size_t hidden = excess(length, 2 * (size_t)shown);
  struct link links[2 * MOST_SHOWN] = {{0, 0}};
  struct hop hop = {.from = last};
  for (size_t step = length; step--;) {
    uintptr_t slot = hop.slot;
    hop = search->hops[hop.from];
    if (step < shown || step >= shown + hidden) {
      links[step < shown ? step : step - hidden] =
          (struct link){hop.cell, slot};
    }
  }
  for (size_t i = 0; i < length - hidden; i++) {
    if (i == shown && hidden) {
      text_add(text, "%s... %zu more objects\n", indent, hidden);
    }
    print_link(search, links[i], indent, text);
  }
}
