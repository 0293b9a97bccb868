/* Finding stores that had no barrier, by the pages that they wrote.

   A page is protected only when it or a neighbour has a black cell, and its
   black cells are then scanned again. So a black cell that has been written
   since its scan lies in a page that counts as written. Protection lasts from
   cycle to cycle: old data that stays as it is costs nothing more, and
   short-lived data little.

   Only the driver uses these functions, except dirty_lift. */
#ifndef ECRU_GC_MARK_DIRTY_H
#define ECRU_GC_MARK_DIRTY_H

#include "gc/mark/marking.h"
#include "gc/os/watch.h"

#define WATCHED_ROOTS 16

/* All zero is ready. */
struct dirty {
  bool open;
  int error; /* why the kernel has refused, for good; or 0 */
  struct watch watch;
  struct range watched; /* the arena's bounds, as of the last pass */

  _Atomic bool unlifted; /* a relaxed hint: from a pass to the end of lifting */
  size_t lifted; /* bytes of the arena that dirty_lift_step has been through */

  /* Static data that this marking has protected and scanned whole. */
  struct range roots[WATCHED_ROOTS];
  unsigned root_count;

  _Atomic uint64_t bytes; /* turned grey so far; relaxed */
};

/* Watches the heap, unless that is so already. Returns whether it is. */
bool dirty_open(struct dirty *dirty, struct heap *heap);
void dirty_close(struct dirty *dirty);

/* Turns grey the written pages that have black cells, and protects them, while
   mutators run. It does nothing unless the marking is done for now. */
void dirty_pass(struct dirty *dirty, struct marking *marking);

/* The same in a stop, but with no protecting. If the kernel does not tell,
   every page counts as written. */
void dirty_last_pass(struct dirty *dirty, struct marking *marking);

/* After the sweep: lifts the protection of some more of the pages that will be
   allocated from, at a tenth of the cost of a fault each, and not on a mutator.
   Returns false when it has been through the heap. */
bool dirty_lift_step(struct dirty *dirty, struct heap *heap);

/* Until that is over, a mutator does the same for each segment that it
   takes. */
void dirty_lift(struct dirty *dirty, struct range pages);

/* Visits a range of static data, but for the pages that this marking has seen
   as they are. `protect` says that there will be another visit. */
void dirty_visit_root(struct dirty *dirty, struct range root, bool protect,
                      range_visitor *visit, void *context);

/* At the start of a marking. */
static inline void dirty_forget_roots(struct dirty *dirty) {
  dirty->root_count = 0;
}

#endif
