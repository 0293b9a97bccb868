#include "gc/mark/dirty.h"

#include <errno.h>

#include "gc/base/chaos.h"

_Static_assert(WATCH_PAGE == RESCAN_BYTES, "a page has one flag");

/* Less static data than this is scanned sooner than the kernel is asked. */
#define LEAST_WATCHED_ROOT (256 * KIB)

#define LIFT_STEP (8 * MIB)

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

bool dirty_open(struct dirty *dirty, struct heap *heap) {
  if (dirty->error) return false;
  int saved_errno = errno;
  bool intact = dirty->open && watch_is_intact(&dirty->watch);
  errno = saved_errno;
  if (intact) return true;
  /* A daemon closes every descriptor. Pages count as written under a new watch,
     so it can take over at any time. */
  dirty_close(dirty);
  struct range space = arena_space(&heap->arena);
  int error = watch_open(&dirty->watch);
  dirty->open = !error;
  if (!error) error = watch_add(&dirty->watch, space);
  if (!error) {
    space.end = space.start + WATCH_PAGE;
    error = watch_read(&dirty->watch, space, false, NULL, NULL);
  }
  note_error(dirty, error);
  errno = saved_errno;
  return dirty->open;
}

struct pass {
  struct dirty *dirty;
  struct marking *marking;
  bool protects;
  struct range pending; /* grey, and yet to be protected */
  int error;
};

static void protect_pending(struct pass *pass) {
  if (pass->protects && !pass->error && pass->pending.end) {
    chaos_yield();
    pass->error =
        watch_read(&pass->dirty->watch, pass->pending, true, NULL, NULL);
  }
  pass->pending = (struct range){0, 0};
}

static void turn_grey(struct pass *pass, struct segment *segment,
                      struct range part) {
  if (part.start == part.end) return;
  marking_turn_grey(pass->marking, segment, part);
  add_relaxed(&pass->dirty->bytes, part.end - part.start);
  if (part.start != pass->pending.end) {
    protect_pending(pass);
    pass->pending.start = part.start;
  }
  pass->pending.end = part.end;
}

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
    turn_grey(pass, segment, (struct range){start, page});
    start = page + WATCH_PAGE;
  }
  turn_grey(pass, segment, (struct range){start, part.end});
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

static void run_pass(struct pass *pass) {
  int saved_errno = errno;
  int error =
      watch_read(&pass->dirty->watch, arena_bounds(&pass->marking->heap->arena),
                 false, visit_written, pass);
  protect_pending(pass);
  note_error(pass->dirty, error ? error : pass->error);
  errno = saved_errno;
}

void dirty_pass(struct dirty *dirty, struct marking *marking) {
  /* No cell may be scanned between the look at its page and the protecting. */
  marking_close(marking);
  if (dirty->open && marking_is_done(marking)) {
    run_pass(
        &(struct pass){.dirty = dirty, .marking = marking, .protects = true});
  }
  marking_open(marking);
}

void dirty_last_pass(struct dirty *dirty, struct marking *marking) {
  struct pass pass = {.dirty = dirty, .marking = marking};
  /* Or the pass would find the cells that its own work has turned black. */
  marking_close(marking);
  if (dirty->open) run_pass(&pass);
  if (!dirty->open) visit_written(&pass, arena_bounds(&marking->heap->arena));
  marking_open(marking);
}

static void lift(struct range pages) {
  if (pages.start < pages.end) {
    os_try_populate((void *)pages.start, pages.end - pages.start);
  }
}

/* A page that counts as written is always safe, so a stale tag does no harm. */
static void lift_if_reusable(void *heap, struct range protected) {
  struct range reusable = {protected.start, protected.start};
  while (reusable.end < protected.end) {
    struct segment *segment =
        segment_containing(&((struct heap *)heap)->table, reusable.end);
    uintptr_t end = min_u64(segment ? segment_extent(segment).end
                                    : round_down(reusable.end, PAGE) + PAGE,
                            protected.end);
    if (segment && load_relaxed(&segment->tag) != WHITE) {
      lift(reusable);
      reusable.start = end;
    }
    reusable.end = end;
  }
  lift(reusable);
}

bool dirty_lift_step(struct dirty *dirty, struct heap *heap) {
  struct range part = arena_bounds(&heap->arena);
  part.start += dirty->lifted;
  if (!dirty->open || part.start >= part.end) {
    dirty->lifted = 0;
    return false;
  }
  part.end = min_u64(part.end, part.start + LIFT_STEP);
  dirty->lifted += LIFT_STEP;
  /* If the watch is lost, the next pass finds that out. */
  int saved_errno = errno;
  watch_read_protected(&dirty->watch, part, lift_if_reusable, heap);
  errno = saved_errno;
  return true;
}

static bool is_watched(const struct dirty *dirty, struct range pages) {
  for (unsigned i = 0; i < dirty->root_count; i++) {
    if (dirty->roots[i].start == pages.start &&
        dirty->roots[i].end == pages.end) {
      return true;
    }
  }
  return false;
}

/* Returns false if the caller must visit all of the pages. */
static bool visit_changes(struct dirty *dirty, struct range pages, bool protect,
                          range_visitor *visit, void *context) {
  struct watch *watch = &dirty->watch;
  if (is_watched(dirty, pages)) {
    if (!watch_read(watch, pages, protect, visit, context)) return true;
    /* Another library has been loaded at that address, or the watch is lost. */
    dirty_forget_roots(dirty);
  } else if (protect && dirty->root_count < WATCHED_ROOTS &&
             !watch_add(watch, pages) &&
             !watch_read(watch, pages, true, NULL, NULL)) {
    dirty->roots[dirty->root_count++] = pages;
  }
  return false;
}

void dirty_visit_root(struct dirty *dirty, struct range root, bool protect,
                      range_visitor *visit, void *context) {
  int saved_errno = errno;
  struct range pages = {round_up(root.start, WATCH_PAGE),
                        round_down(root.end, WATCH_PAGE)};
  if (dirty->open && excess(pages.end, pages.start) >= LEAST_WATCHED_ROOT &&
      visit_changes(dirty, pages, protect, visit, context)) {
    visit(context, (struct range){root.start, pages.start});
    visit(context, (struct range){pages.end, root.end});
  } else {
    visit(context, root);
  }
  errno = saved_errno;
}
