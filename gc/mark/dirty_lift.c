/* Lifting the protection of pages that are about to be allocated from. */
#include <errno.h>

#include "gc/mark/dirty.h"
#include "gc/os/memory.h"

#define LIFT_STEP (8 * MIB)

static void lift(struct range pages) {
  if (pages.start < pages.end) {
    os_refault((void *)pages.start, pages.end - pages.start);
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

void dirty_lift(struct dirty *dirty, struct range pages) {
  if (!load_relaxed(&dirty->unlifted)) return;
  int saved_errno = errno;
  lift(pages);
  errno = saved_errno;
}

bool dirty_lift_step(struct dirty *dirty, struct heap *heap) {
  struct range part = dirty->watched;
  part.start += dirty->lifted;
  if (!dirty->open || part.start >= part.end) {
    dirty->lifted = 0;
    store_relaxed(&dirty->unlifted, false);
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
