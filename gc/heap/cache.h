/* A thread's allocation cache: for each tread, one segment whose holes (free
   cells) the thread hands out, one run of adjacent cells at a time.

   A run's cells are zeroed and coloured when the run is taken, so allocation
   itself only bumps a pointer. The owner alone uses a cache, except that the
   collector acts for an owner that it holds. */
#ifndef ECRU_GC_HEAP_CACHE_H
#define ECRU_GC_HEAP_CACHE_H

#include "gc/heap/heap.h"

/* Young cells that have been taken as a run's are, but do not lie side by side.
   Survivors of young cycles are scattered, so runs between them are short. */
struct scatter {
  uint64_t cells; /* a bit for each that is left */
  uintptr_t start;
};

/* For the heap profiler (gc/profile/samples.h), which must see each sample
   being allocated. A run or a scatter ends before that cell. */
struct countdown {
  uint32_t
      to_sample; /* 1 if it is the next to be made ready; 0: there is none */
  uint32_t rest_of_stratum;
};

struct cached_segment {
  struct scatter scatter;  /* it outlasts the segment, as the run does */
  struct segment *segment; /* or NULL */
  uint16_t next_cell;      /* no hole lies before it */
  uint16_t holes;          /* not yet made into runs */
  uint8_t refill_shift;    /* log2 of the pages to ask for next */
  uint8_t shared_runs;     /* runs taken from shared segments */
  struct countdown countdown;
};

/* A zeroed cache is empty. It must lie where no root scan looks, or its cursors
   would keep cells alive. */
struct cache {
  /* The inline paths' view. */
  struct ecru_abi_head head;
  struct ecru_abi_run runs[SMALL_TREADS];

  struct cached_segment segments[SMALL_TREADS];
  uint64_t used[(SMALL_TREADS + 63) / 64]; /* a bit for each that has had one */
  /* in one mapping with head.typed_runs */
  struct cached_segment *typed_segments;
};

/* Makes room for a type's tread. False if memory ran out. */
bool cache_admit(struct cache *cache, unsigned tread);

/* Empties the cache, without handing anything back. */
void cache_forget(struct cache *cache);

static inline struct ecru_abi_run *cache_run(struct cache *cache,
                                             unsigned tread) {
  return tread < TREADS ? &cache->runs[tread] : &cache->head.typed_runs[tread];
}

static inline struct countdown *cache_countdown(struct cache *cache,
                                                unsigned tread) {
  return tread < TREADS ? &cache->segments[tread].countdown
                        : &cache->typed_segments[tread].countdown;
}

/* The segment that the cache holds for the tread, or NULL. */
struct segment *cache_segment(const struct cache *cache, unsigned tread);

/* Whether the tread's run or its scatter has a cell left. */
bool cache_has_ready(struct cache *cache, unsigned tread);

/* The next cell of a scatter, or NULL. Like a bump, it needs no entering of the
   library: the cell is in a register before it leaves the scatter. */
INLINE void *scatter_take(struct scatter *scatter, size_t cell_size) {
  uint64_t cells = __atomic_load_n(&scatter->cells, __ATOMIC_RELAXED);
  if (!cells) return NULL;
  uintptr_t cell = scatter->start + (size_t)__builtin_ctzll(cells) * cell_size;
  __asm__ __volatile__("" : "+r"(cell) : : "memory");
  __atomic_store_n(&scatter->cells, cells & (cells - 1), __ATOMIC_RELAXED);
  if (!cell) __builtin_unreachable();
  return (void *)cell;
}

/* For a tread with no cell ready, whose countdown is not at 1: makes the next
   holes of its cached segment into a run or a scatter. Returns the bytes
   gained, or 0. */
size_t cache_make_ready(struct cache *cache, struct heap *heap, unsigned tread);

/* A cell from the tread's run or its cached segment; NULL if both are spent. */
void *cache_allocate(struct cache *cache, struct heap *heap, unsigned tread);

/* Whether the next run is a shared run. A thread takes its first few runs of a
   type from a white segment, which stays white for other threads to use. So all
   threads share one page for a type that they rarely use. */
bool cache_shares_segments(const struct cache *cache, unsigned tread);

/* Returns the bytes gained, or 0 if there is no white segment. */
size_t cache_take_shared_run(struct cache *cache, struct heap *heap,
                             unsigned tread);

/* Replaces the tread's spent segment with a white one. Returns the bytes
   gained, or 0 if there is none. */
size_t cache_refill_white(struct cache *cache, struct heap *heap,
                          unsigned tread);

/* The pages for a new segment. A thread starts with the fewest and asks for
   more as it uses them up, so a rarely used tread costs it little. */
struct page_request cache_page_request(const struct cache *cache,
                                       const struct heap *heap, unsigned tread);

/* Makes the tread's next segment of `pages`. Returns the bytes gained. */
size_t cache_refill_new(struct cache *cache, struct heap *heap, unsigned tread,
                        struct pages pages);

/* Hands back every segment, and keeps the runs. Call it when a marking
   begins. */
void cache_hand_back(struct cache *cache, struct heap *heap);

/* In a young cycle: hands back every segment, and turns the young cells that
   are left in runs and scatters SPARED. Those must stay as they are, for the
   reason below. */
void cache_spare(struct cache *cache, struct heap *heap);

/* Turns them young again, if no sweep is to do that. */
void cache_unspare(struct cache *cache, struct heap *heap);

/* Turns what is left of each run black, when a marking begins. It only reads
   the runs, since a signal may have stopped the owner in the middle of a
   bump. */
void cache_blacken(struct cache *cache, struct heap *heap);

/* Empties the range of black cells that the inline barrier skips. Call it in
   the flip, which makes those cells ecru. The next marking's first round would
   be too late: before it answers, a thread can store one of them into a new
   black cell, which is never scanned. */
void cache_forget_black(struct cache *cache);

#endif
