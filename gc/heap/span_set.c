#include "gc/heap/span_set.h"

#include "gc/base/common.h"

/* How far a search looks into the one list whose runs may be too short. */
#define PROBES 4

static unsigned bin_of(uint32_t count) {
  if (count < 16) return count;
  unsigned log = floor_log2(count);
  return 8 * (log - 3) + (count >> (log - 3));
}

static struct pages run_at(const struct span_set *set, uint32_t first) {
  return (struct pages){first, set->spans[first].count};
}

static void list(struct span_set *set, struct pages run) {
  if (!run.count) return;
  unsigned bin = bin_of(run.count);
  struct span span = {run.count, set->bins[bin], 0, set->id};
  set->spans[run.first + run.count - 1] = span;
  set->spans[run.first] = span;
  if (span.next) set->spans[span.next].previous = run.first;
  set->bins[bin] = run.first;
  set->occupied[bin / 64] |= (uint64_t)1 << bin % 64;
  set->pages += run.count;
}

static void unlist(struct span_set *set, struct pages run) {
  unsigned bin = bin_of(run.count);
  struct span span = set->spans[run.first];
  if (span.next) set->spans[span.next].previous = span.previous;
  if (span.previous) {
    set->spans[span.previous].next = span.next;
  } else {
    set->bins[bin] = span.next;
  }
  if (!set->bins[bin]) set->occupied[bin / 64] &= ~((uint64_t)1 << bin % 64);
  set->spans[run.first].set = 0;
  set->spans[run.first + run.count - 1].set = 0;
  set->pages -= run.count;
}

void span_set_add(struct span_set *set, struct pages pages) {
  if (!pages.count) return;
  const struct span *below = &set->spans[pages.first - 1];
  if (below->set == set->id) {
    struct pages run = {pages.first - below->count, below->count};
    unlist(set, run);
    pages = (struct pages){run.first, run.count + pages.count};
  }
  if (set->spans[pages.first + pages.count].set == set->id) {
    struct pages run = run_at(set, pages.first + pages.count);
    unlist(set, run);
    pages.count += run.count;
  }
  list(set, pages);
}

struct pages span_set_fit(const struct span_set *set, uint32_t count) {
  unsigned bin = bin_of(count);
  uint32_t first = set->bins[bin];
  for (int probe = 0; first && probe < PROBES; probe++) {
    if (set->spans[first].count >= count) return run_at(set, first);
    first = set->spans[first].next;
  }
  for (bin++; bin < SPAN_BINS; bin = (bin | 63) + 1) {
    uint64_t above = set->occupied[bin / 64] >> bin % 64;
    if (above) return run_at(set, set->bins[bin + __builtin_ctzll(above)]);
  }
  return (struct pages){0, 0};
}

struct pages span_set_largest(const struct span_set *set) {
  for (unsigned word = SPAN_BINS / 64; word--;) {
    if (set->occupied[word]) {
      return run_at(set,
                    set->bins[64 * word + floor_log2(set->occupied[word])]);
    }
  }
  return (struct pages){0, 0};
}

struct pages span_set_run_at(const struct span_set *set, uint32_t first) {
  return set->spans[first].set == set->id ? run_at(set, first)
                                          : (struct pages){0, 0};
}

void span_set_cut(struct span_set *set, struct pages run, struct pages part) {
  uint32_t part_end = part.first + part.count;
  unlist(set, run);
  list(set, (struct pages){run.first, part.first - run.first});
  list(set, (struct pages){part_end, run.first + run.count - part_end});
}

bool span_set_check(const struct span_set *set) {
  uint32_t pages = 0;
  for (unsigned bin = 0; bin < SPAN_BINS; bin++) {
    if (!set->bins[bin] != !(set->occupied[bin / 64] >> bin % 64 & 1)) {
      return false;
    }
    uint32_t previous = 0;
    for (uint32_t at = set->bins[bin]; at; at = set->spans[at].next) {
      const struct span *first = &set->spans[at];
      const struct span *last = first + first->count - 1;
      if (first->set != set->id || last->set != set->id ||
          last->count != first->count || first->previous != previous ||
          bin_of(first->count) != bin || last[1].set == set->id) {
        return false;
      }
      pages += first->count;
      previous = at;
    }
  }
  return pages == set->pages;
}
