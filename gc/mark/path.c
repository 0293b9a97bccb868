#include "gc/mark/path.h"

#include <inttypes.h>
#include <stdio.h>

#include "gc/os/memory.h"

/* Of a longer path, only this many objects at each end are shown. */
#define SHOWN 8

#define FROM_ROOT SIZE_MAX

struct hop {
  uintptr_t slot; /* that pointed into the cell */
  uintptr_t cell;
  size_t from; /* the hop whose cell holds the slot, or FROM_ROOT */
};

struct search {
  struct heap *heap;
  struct roots *roots;
  const struct mutator *held;
  struct range bounds;
  uintptr_t target;

  uint64_t *seen;   /* a bit for each granule */
  struct hop *hops; /* the queue */
  size_t count;
  size_t next;
  bool found; /* it is the last hop */

  /* The root that is being visited. */
  image_visitor *visit;
  const struct mutator *mutator;
  bool own_stack_only;
  struct text *text;
  uintptr_t first_slot;
};

void path_name_cell(struct text *text, const struct heap *heap,
                    struct range cell) {
  const struct layout *layout = heap_layout_at(heap, cell.start);
  text_add(text, "the %" PRIuPTR "-byte %s %#" PRIxPTR, cell.end - cell.start,
           layout ? layout->name : "object", cell.start);
}

static void follow(struct search *search, struct range words, size_t from) {
  for (uintptr_t word;
       !search->found && (word = conservative_next(&words, search->bounds));) {
    unsigned kind;
    uintptr_t cell = heap_find(search->heap, word, &kind).start;
    size_t bit = (cell - search->bounds.start) / GRANULE;
    if (!cell || search->seen[bit / 64] >> bit % 64 & 1) continue;
    bool is_target = cell == search->target;
    /* The caller must hold the object to ask about it, so a pointer from its
       own stack straight to the object explains nothing. */
    if (is_target && from == FROM_ROOT && search->own_stack_only) continue;
    search->seen[bit / 64] |= (uint64_t)1 << bit % 64;
    if (!is_target && kind != ECRU_ABI_SCANNED) continue;
    search->hops[search->count++] =
        (struct hop){words.start - WORD, cell, from};
    search->found = is_target;
  }
}

static struct range cell_at(struct search *search, uintptr_t address) {
  unsigned kind;
  return heap_find(search->heap, address, &kind);
}

static void visit_thread_range(void *context, struct range root) {
  struct search *search = context;
  int tid = load_relaxed(&search->mutator->tid);
  bool locals = root.start == search->mutator->roots.locals.fixed.start;
  if ((!locals && tid == os_thread_id()) != search->own_stack_only) return;
  char thread[16];
  char name[96];
  os_thread_name(tid, thread);
  snprintf(name, sizeof name, "the %sthread-local variables of thread %d (%s)",
           locals ? "" : "stack, registers or ", tid, thread);
  search->visit(search, root, name);
}

static void visit_roots(struct search *search, image_visitor *visit) {
  search->visit = visit;
  if (!search->own_stack_only) roots_visit(search->roots, visit, search);
  for (search->mutator = search->held; search->mutator;
       search->mutator = search->mutator->next_asked) {
    thread_roots_visit(&search->mutator->roots, visit_thread_range, search);
  }
}

static void follow_root(void *search, struct range root, const char *name) {
  (void)name;
  follow(search, root, FROM_ROOT);
}

static void follow_cell(void *context, struct range words) {
  struct search *search = context;
  follow(search, words, search->next);
}

static void run(struct search *search) {
  visit_roots(search, follow_root);
  for (; !search->found && search->next < search->count; search->next++) {
    struct range cell = cell_at(search, search->hops[search->next].cell);
    heap_visit_pointers(search->heap, cell, cell, follow_cell, search);
  }
}

static void name_root(void *context, struct range root, const char *name) {
  struct search *search = context;
  if (!range_contains(root, search->first_slot)) return;
  text_add(search->text, "the root %#" PRIxPTR " in ", search->first_slot);
  text_add_escaped(search->text, slice_of(name), ESCAPE_MESSAGE);
  text_add(search->text, "\n");
  search->first_slot = 0;
}

static void print_path(struct search *search) {
  struct hop *hops = search->hops;
  /* Turns the links round, so that `from` leads towards the target. */
  size_t first = FROM_ROOT;
  size_t length = 0;
  for (size_t at = search->count - 1; at != FROM_ROOT; length++) {
    size_t before = hops[at].from;
    hops[at].from = first;
    first = at;
    at = before;
  }
  search->first_slot = hops[first].slot;
  visit_roots(search, name_root);
  if (search->first_slot) text_add(search->text, "a frame's trace function\n");

  for (size_t at = first, step = 0; step < length; at = hops[at].from, step++) {
    if (step >= SHOWN && length - step > SHOWN) {
      if (step == SHOWN) {
        text_add(search->text, "  ... %zu more objects\n",
                 length - SHOWN - SHOWN);
      }
      continue;
    }
    struct range cell = cell_at(search, hops[at].cell);
    text_add(search->text, "  points to ");
    path_name_cell(search->text, search->heap, cell);
    uintptr_t slot = step + 1 < length ? hops[hops[at].from].slot : 0;
    if (range_contains(cell, slot)) {
      text_add(search->text, ", whose slot at offset %" PRIuPTR,
               slot - cell.start);
    } else if (slot) {
      text_add(search->text, ", whose trace function");
    }
    text_add(search->text, "\n");
  }
}

static void search_and_print(struct search *search) {
  run(search);
  if (!search->found) {
    search->own_stack_only = true;
    run(search);
  }
  if (search->found) {
    print_path(search);
  } else {
    text_add(search->text,
             "nothing but the caller's own pointer keeps %#" PRIxPTR " alive\n",
             search->target);
  }
}

void path_describe(struct heap *heap, struct roots *roots,
                   const struct mutator *held, uintptr_t address,
                   struct text *text) {
  struct search search = {.heap = heap,
                          .roots = roots,
                          .held = held,
                          .bounds = arena_bounds(&heap->arena),
                          .text = text};
  search.target = cell_at(&search, address).start;
  if (!search.target) {
    text_add(text, "%#" PRIxPTR " is not in a collected object\n", address);
    return;
  }
  size_t granules = (search.bounds.end - search.bounds.start) / GRANULE;
  search.seen = os_map(granules / 8);
  search.hops = os_map(granules * sizeof *search.hops);
  if (search.seen && search.hops) {
    search_and_print(&search);
  } else {
    text_add(text, "there is no memory for the search\n");
  }
  os_unmap(search.seen, granules / 8);
  os_unmap(search.hops, granules * sizeof *search.hops);
}
