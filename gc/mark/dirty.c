#include "gc/mark/dirty.h"

#include <errno.h>

#include "gc/os/chaos.h"

/* Each call that protects interrupts every running thread, so one call covers
   the gaps of up to this much between the pages that need it. */
#define LONGEST_GAP (256 * KIB)

void dirty_close(struct dirty *dirty) {
  if (dirty->open) watch_close(&dirty->watch);
  dirty->open = false;
  dirty_forget_roots(dirty);
}

static void note_error(struct dirty *dirty, int error) {
  if (!error) return;
  dirty->error = error;
  dirty_close(dirty);
}

/* Watches what the heap has grown by. Those pages have never been protected,
   and so count as written. */
static int watch_growth(struct dirty *dirty, struct heap *heap) {
  struct range growth = {dirty->watched.end, arena_bounds(&heap->arena).end};
  if (growth.start == growth.end) return 0;
  dirty->watched.end = growth.end;
  return watch_add(&dirty->watch, growth);
}

bool dirty_open(struct dirty *dirty, struct heap *heap) {
  if (dirty->error) return false;
  int saved_errno = errno;
  bool intact = dirty->open && watch_is_intact(&dirty->watch);
  errno = saved_errno;
  if (intact) return true;
  /* A daemon closes every descriptor. Pages count as written under a new watch,
     so it can take over at any time. */
  dirty_close(dirty);
  int error = watch_open(&dirty->watch);
  dirty->open = !error;
  dirty->watched = (struct range){arena_address(&heap->arena, 0),
                                  arena_address(&heap->arena, 0)};
  if (!error) error = watch_growth(dirty, heap);
  if (!error) {
    /* Tries the call where nothing is mapped. The heap may still be empty, and
       the kernel refuses space that is reserved but not watched. */
    struct range page = {0, WATCH_PAGE};
    error = watch_read(&dirty->watch, page, false, NULL, NULL);
  }
  note_error(dirty, error);
  errno = saved_errno;
  return dirty->open;
}

/* A pass over the written pages. It calls `act` on those that have black
   cells. */
struct pass {
  struct dirty *dirty;
  struct marking *marking;
  void (*act)(struct pass *pass, struct segment *segment, struct range part);
  struct range pending; /* yet to be protected */
  int error;
};

static bool has_black(const struct segment *segment, struct range part,
                      uint8_t black) {
  struct range cells = segment_cells_in(segment, part);
  size_t first = round_down(cells.start, 8);
  return colours_count(segment->colours + first, excess(cells.end, first),
                       black);
}

static void examine(struct pass *pass, struct segment *segment,
                    struct range part) {
  struct heap *heap = pass->marking->heap;
  if (!segment_is_scanned(segment) ||
      load_relaxed(&segment->tag) == load_relaxed(&heap->ecru)) {
    return;
  }
  uint8_t black = load_relaxed(&heap->black);
  uintptr_t start = part.start;
  for (uintptr_t page = start; page < part.end; page += WATCH_PAGE) {
    if (has_black(segment, (struct range){page, page + WATCH_PAGE}, black)) {
      continue;
    }
    if (start < page) pass->act(pass, segment, (struct range){start, page});
    start = page + WATCH_PAGE;
  }
  if (start < part.end) {
    pass->act(pass, segment, (struct range){start, part.end});
  }
}

static void visit_written(void *context, struct range written) {
  struct pass *pass = context;
  while (written.start < written.end) {
    struct segment *segment =
        segment_containing(&pass->marking->heap->table, written.start);
    uintptr_t end = min_u64(segment ? segment_extent(segment).end
                                    : round_down(written.start, PAGE) + PAGE,
                            written.end);
    if (segment) examine(pass, segment, (struct range){written.start, end});
    written.start = end;
  }
}

static void turn_grey(struct pass *pass, struct segment *segment,
                      struct range part) {
  marking_turn_grey(pass->marking, segment, part);
  add_relaxed(&pass->dirty->bytes, part.end - part.start);
}

/* The kernel reports each page as it protects it, so no write is missed. */
static void protect_pending(struct pass *pass) {
  struct pass greying = {pass->dirty, pass->marking, turn_grey, {0, 0}, 0};
  if (!pass->error && pass->pending.end) {
    chaos_yield();
    pass->error = watch_read(&pass->dirty->watch, pass->pending, true,
                             visit_written, &greying);
  }
  pass->pending = (struct range){0, 0};
}

static void protect_later(struct pass *pass, struct segment *segment,
                          struct range part) {
  (void)segment;
  if (part.start - pass->pending.end > LONGEST_GAP) {
    protect_pending(pass);
    pass->pending.start = part.start;
  }
  pass->pending.end = part.end;
}

static void run_pass(struct pass *pass) {
  int saved_errno = errno;
  struct dirty *dirty = pass->dirty;
  int error = watch_growth(dirty, pass->marking->heap);
  if (!error) {
    error =
        watch_read(&dirty->watch, dirty->watched, false, visit_written, pass);
  }
  protect_pending(pass);
  note_error(dirty, error ? error : pass->error);
  errno = saved_errno;
}

void dirty_pass(struct dirty *dirty, struct marking *marking) {
  /* No cell may be scanned between the look at its page and the protecting. */
  marking_close(marking);
  if (dirty->open && marking_is_done(marking)) {
    store_relaxed(&dirty->unlifted, true);
    run_pass(&(struct pass){dirty, marking, protect_later, {0, 0}, 0});
  }
  marking_open(marking);
}

void dirty_last_pass(struct dirty *dirty, struct marking *marking) {
  struct pass pass = {dirty, marking, turn_grey, {0, 0}, 0};
  /* Keep markers out, or the pass would turn grey again the cells that they
     blacken while it runs. */
  marking_close(marking);
  if (dirty->open) run_pass(&pass);
  if (!dirty->open) visit_written(&pass, arena_bounds(&marking->heap->arena));
  marking_open(marking);
}
