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

/* Ready when zeroed. */
struct dirty {
  bool open;
  int error; /* why the kernel has refused, for good; or 0 */
  struct watch watch;
  struct range watched; /* the arena's bounds, as of the last pass */

  /* A relaxed hint: set from a pass until lifting ends. */
  _Atomic bool unlifted;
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
   mutators run. It does nothing unless the marking has run out of grey
   cells. */
void dirty_pass(struct dirty *dirty, struct marking *marking);

/* The same in a stop, but with no protecting. If the kernel cannot report
   written pages, every page counts as written. */
void dirty_last_pass(struct dirty *dirty, struct marking *marking);

/* After the sweep: lifts the protection of some more of the pages that will be
   allocated from. That costs a tenth of a fault for each, and spares mutators
   the faults. Returns false when it has been through the heap. */
bool dirty_lift_step(struct dirty *dirty, struct heap *heap);

/* Until that is over, a mutator does the same for each segment that it
   takes. */
void dirty_lift(struct dirty *dirty, struct range pages);

/* Visits a range of static data, except for pages that are unchanged since this
   marking scanned them. `protect` says that there will be another visit. */
void dirty_visit_root(struct dirty *dirty, struct range root, bool protect,
                      range_visitor *visit, void *context);

/* At the start of a marking. */
static inline void dirty_forget_roots(struct dirty *dirty) {
  dirty->root_count = 0;
}

#endif
