#include "gc/mark/path.h"

#include <inttypes.h>
#include <stdio.h>

#include "gc/mark/search.h"

/* Of a longer path, only this many objects at each end are shown. */
#define SHOWN 8

struct inquiry {
  struct search search;
  struct roots *roots;
  const struct mutator *held;
  uintptr_t target;
  bool found; /* it is the last hop */

  /* The root that is being visited. */
  image_visitor *visit;
  const struct mutator *mutator;
  bool own_stack_only;
  struct text *text;
  uintptr_t first_slot;
};

static enum search_advice look_for_target(void *context, struct hop hop,
                                          size_t cell_size) {
  (void)cell_size;
  struct inquiry *inquiry = context;
  if (hop.cell != inquiry->target) return SEARCH_GO_ON;
  /* The caller must hold the object to ask about it, so a pointer from its own
     stack straight to the object explains nothing. */
  inquiry->found = hop.from != FROM_ROOT || !inquiry->own_stack_only;
  return inquiry->found ? SEARCH_END : SEARCH_IGNORE;
}

static void visit_thread_range(void *context, struct range root) {
  struct inquiry *inquiry = context;
  int tid = load_relaxed(&inquiry->mutator->tid);
  bool locals = root.start == inquiry->mutator->roots.locals.fixed.start;
  if ((!locals && tid == os_thread_id()) != inquiry->own_stack_only) return;
  char thread[16];
  char name[96];
  os_thread_name(tid, thread);
  snprintf(name, sizeof name, "the %sthread-local variables of thread %d (%s)",
           locals ? "" : "stack, registers or ", tid, thread);
  inquiry->visit(inquiry, root, name);
}

static void visit_roots(struct inquiry *inquiry, image_visitor *visit) {
  inquiry->visit = visit;
  if (!inquiry->own_stack_only) roots_visit(inquiry->roots, visit, inquiry);
  for (inquiry->mutator = inquiry->held; inquiry->mutator;
       inquiry->mutator = inquiry->mutator->next_asked) {
    thread_roots_visit(&inquiry->mutator->roots, visit_thread_range, inquiry);
  }
}

static void follow_root(void *context, struct range root, const char *name) {
  (void)name;
  struct search *search = &((struct inquiry *)context)->search;
  for (uintptr_t word; (word = conservative_next(&root, search->bounds));) {
    search_add_root(search, root.start - WORD, word, 0);
  }
}

static void name_root(void *context, struct range root, const char *name) {
  struct inquiry *inquiry = context;
  if (!range_contains(root, inquiry->first_slot)) return;
  text_add(inquiry->text, "the root %#" PRIxPTR " in ", inquiry->first_slot);
  text_add_escaped(inquiry->text, slice_of(name), ESCAPE_MESSAGE);
  text_add(inquiry->text, "\n");
  inquiry->first_slot = 0;
}

static void print_path(struct inquiry *inquiry) {
  uint32_t last = inquiry->search.count - 1;
  inquiry->first_slot = search_first_hop(&inquiry->search, last).slot;
  visit_roots(inquiry, name_root);
  if (inquiry->first_slot) {
    text_add(inquiry->text, "a frame's trace function\n");
  }
  search_print_path(&inquiry->search, last, SHOWN, "  ", inquiry->text);
}

static void search_and_print(struct inquiry *inquiry) {
  for (int pass = 0; pass < 2 && !inquiry->found; pass++) {
    inquiry->own_stack_only = pass;
    visit_roots(inquiry, follow_root);
    search_run(&inquiry->search);
  }
  if (inquiry->found) {
    print_path(inquiry);
  } else {
    text_add(inquiry->text,
             "nothing but the caller's own pointer keeps %#" PRIxPTR " alive\n",
             inquiry->target);
  }
}

void path_describe(struct heap *heap, struct roots *roots,
                   const struct mutator *held, uintptr_t address,
                   struct text *text) {
  unsigned kind;
  struct inquiry inquiry = {.roots = roots,
                            .held = held,
                            .target = heap_find(heap, address, &kind).start,
                            .text = text};
  if (!inquiry.target) {
    text_add(text, "%#" PRIxPTR " is not in a collected object\n", address);
    return;
  }
  if (search_init(&inquiry.search, heap, look_for_target, &inquiry)) {
    search_and_print(&inquiry);
  } else {
    text_add(text, "there is no memory for the search\n");
  }
  search_free(&inquiry.search);
}
