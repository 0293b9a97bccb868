/* The kernel's record of written pages: userfaultfd's asynchronous write
   protection, read with PAGEMAP_SCAN (Linux 6.7). A page counts as written
   until it is protected, and again from the next write, a system call's too. No
   thread ever waits for a handler. */
#ifndef ECRU_GC_OS_WATCH_H
#define ECRU_GC_OS_WATCH_H

#include "gc/base/conservative.h"
#include "gc/os/descriptor.h"

#define WATCH_PAGE ((size_t)4096)

struct watch {
  struct descriptor faults;
  struct descriptor pagemap;
};

/* These return 0 or an errno value. Ranges are whole pages. */

int watch_open(struct watch *watch);

/* All of the range then counts as written. */
int watch_add(struct watch *watch, struct range range);

/* Visits the written pages, after protecting them if asked to. `visit` may be
   NULL. It fails, perhaps half way, on pages that are no longer watched. */
int watch_read(struct watch *watch, struct range range, bool protect,
               range_visitor *visit, void *context);

/* Visits the pages that are in memory and protected. */
int watch_read_protected(struct watch *watch, struct range range,
                         range_visitor *visit, void *context);

/* False if the program has closed one of the descriptors. */
bool watch_is_intact(const struct watch *watch);

/* The child of a fork must do this too: its descriptors watch the parent. */
void watch_close(struct watch *watch);

#endif
