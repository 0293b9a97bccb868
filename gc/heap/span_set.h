/* A set of free runs of pages. Neighbours coalesce, and every operation takes
   bounded time: runs are listed by size, eight lists to a doubling, with a
   bitmap of the lists that are not empty. It takes no lock. */
#ifndef ECRU_GC_HEAP_SPAN_SET_H
#define ECRU_GC_HEAP_SPAN_SET_H

#include <stdbool.h>
#include <stdint.h>

#define SPAN_BINS 256

/* Page 0 is in no run, so `first` is 0 for "none". */
struct pages {
  uint32_t first;
  uint32_t count;
};

/* One for each page. Only those of a free run's first and last page are in use;
   `set` is 0 in all others. */
struct span {
  uint32_t count;
  uint32_t next;
  uint32_t previous;
  uint32_t set;
};

/* Ready when zeroed and given `spans` and `id`. */
struct span_set {
  struct span *spans; /* shared between sets; reaches one past the last page */
  uint32_t id;        /* not 0 */
  uint32_t pages;     /* in all runs */
  uint64_t occupied[SPAN_BINS / 64];
  uint32_t bins[SPAN_BINS];
};

void span_set_add(struct span_set *set, struct pages pages);

/* One of the smallest runs that have `count` pages, or one of the largest. */
struct pages span_set_fit(const struct span_set *set, uint32_t count);
struct pages span_set_largest(const struct span_set *set);

/* The run that begins at a page, if any. The page before it is in no run of
   this set. */
struct pages span_set_run_at(const struct span_set *set, uint32_t first);

/* Takes `part` out of `run`, which one of those three has just returned. */
void span_set_cut(struct span_set *set, struct pages run, struct pages part);

/* Whether the lists, the tags and the count agree, and no two runs touch. */
bool span_set_check(const struct span_set *set);

#endif
