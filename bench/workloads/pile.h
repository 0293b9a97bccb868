/* Bulk live data: a table of lists, each a megabyte of 32-byte links. A stale
   word on a stack can keep at most one list of a dropped pile. */
#ifndef ECRU_BENCH_WORKLOADS_PILE_H
#define ECRU_BENCH_WORKLOADS_PILE_H

#include "bench/workloads/blob.h"

struct link {
  struct link *next;
  uint64_t payload[3];
};

#define LIST_LINKS (MB / sizeof(struct link))

struct pile {
  struct link **lists;
  uint64_t count;
};

/* Rounds `bytes` down to whole lists. */
static inline struct pile pile_build(uint64_t bytes) {
  struct pile pile = {.count = bytes / MB};
  pile.lists = bench_alloc(pile.count * sizeof(struct link *));
  for (uint64_t list = 0; list < pile.count; list++) {
    struct link *head = NULL;
    for (uint64_t i = LIST_LINKS; i-- > 0;) {
      struct link *link = bench_alloc(sizeof *link);
      blob_fill(link->payload, sizeof link->payload, list * LIST_LINKS + i);
      bench_store(&link->next, head);
      head = link;
    }
    bench_store(&pile.lists[list], head);
  }
  return pile;
}

static inline uint64_t pile_bytes(struct pile pile) {
  return pile.count * (MB + sizeof(struct link *));
}

/* Checks every link on the way. */
static inline void pile_drop(struct pile pile) {
  for (uint64_t list = 0; list < pile.count; list++) {
    struct link *link = pile.lists[list];
    bench_store(&pile.lists[list], NULL);
    for (uint64_t i = 0; i < LIST_LINKS; i++) {
      if (!link) fail("a live list was cut short");
      blob_check(link->payload, sizeof link->payload, list * LIST_LINKS + i);
      struct link *next = link->next;
      bench_free(link);
      link = next;
    }
  }
  bench_free(pile.lists);
}

#endif
