/* The free pages that all sizes share. A page is taken, resident (free, with
   old contents) or released (free, zero, and costing no memory). */
#ifndef ECRU_GC_HEAP_PAGE_POOL_H
#define ECRU_GC_HEAP_PAGE_POOL_H

#include "gc/heap/arena.h"
#include "gc/heap/span_set.h"
#include "gc/os/sync.h"

/* The resident pages to have ready while threads are allocating; a small heap
   has fewer. */
#define POOL_RESERVE (2 * HUGE_PAGES)

struct page_request {
  uint32_t unit;      /* a multiple of this many pages, */
  uint32_t most;      /* up to this many, */
  uint32_t alignment; /* at a multiple of this many: a power of two */
};

struct page_grant {
  struct pages pages; /* none if the request cannot be met */
  bool fresh;         /* zero, and not yet faulted in */
};

struct pool_figures {
  uint64_t taken;    /* all in bytes */
  uint64_t resident; /* free */
  uint64_t peak;     /* of the two together */
  uint64_t released; /* so far */
};

struct page_pool {
  struct arena *arena;

  /* Held, before `lock`, by the one thread that has taken pages out of both
     sets in order to release them or fault them in. Its holder knows that no
     other pages are about to come back, so a request that fails then is
     final. */
  struct lock moving;

  struct lock lock; /* guards the rest */
  struct span_set resident;
  struct span_set released;
  uint32_t taken;
  uint32_t limit;          /* on taken and resident pages together */
  uint32_t peak;           /* of the same */
  uint32_t in_system_call; /* resident, but in neither set */
  uint32_t low_water;      /* of resident pages, since it was last read */
  uint64_t released_total;

  /* `limit` in bytes, for readers without the lock; relaxed. */
  _Atomic size_t limit_bytes;

  /* Whether the last take left less than the reserve. A hint, read unlocked. */
  _Atomic bool running_low;
};

void page_pool_init(struct page_pool *pool, struct arena *arena);

/* 0 is no limit. Returns the limit in force, which the arena bounds too. */
size_t page_pool_set_limit(struct page_pool *pool, size_t bytes);

static inline size_t page_pool_limit(struct page_pool *pool) {
  return load_relaxed(&pool->limit_bytes);
}

/* Whether page_pool_prefault has work to do. The answer may be stale. */
static inline bool page_pool_is_low(struct page_pool *pool) {
  return load_relaxed(&pool->running_low);
}

/* Whether that many resident pages lie side by side. */
bool page_pool_has_resident(struct page_pool *pool, uint32_t count);

/* Takes resident pages only, and makes no system call. */
struct page_grant page_pool_take_resident(struct page_pool *pool,
                                          struct page_request request);

/* Takes any pages. If the resident ones are too scattered to serve, as many of
   them are released as are taken, so that resident memory does not rise. A
   kernel that refuses to release them does not make the request fail. */
struct page_grant page_pool_take(struct page_pool *pool,
                                 struct page_request request);

/* Takes just those pages, or none. The page before them is taken. */
struct page_grant page_pool_take_exactly(struct page_pool *pool,
                                         struct pages pages);

void page_pool_give(struct page_pool *pool, struct pages pages);

/* Faults in up to a huge page if the reserve is low. Returns whether it did. */
bool page_pool_prefault(struct page_pool *pool);

/* Releases one run of at most `most` pages, and of at most a huge page. Returns
   how many. */
uint32_t page_pool_release(struct page_pool *pool, uint32_t most);

/* The fewest resident pages that there have been since the last call. */
uint32_t page_pool_low_water(struct page_pool *pool);

/* The resident pages that a lowered limit no longer allows. */
uint32_t page_pool_over_limit(struct page_pool *pool);

struct pool_figures page_pool_figures(struct page_pool *pool);

#endif
