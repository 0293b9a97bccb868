/* Tracking the writes to big static data. */
#include <errno.h>

#include "gc/mark/dirty.h"

/* Static data smaller than this is quicker to scan than to ask the kernel
   about. */
#define LEAST_WATCHED_ROOT (256 * KIB)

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
