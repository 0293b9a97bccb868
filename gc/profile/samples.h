/* The heap profiler's record: which call stacks have allocated how much, and
   the sampled objects that have not been freed.

   A thread's allocations from one tread are cut into strata of N cells, where N
   cells make `profile_rate` bytes. One cell of each stratum, chosen at random,
   is a sample, and stands for N objects. So every object has the same chance,
   and no pattern in the program can bias the estimate. The thread's cache ends
   its run before that cell, so the inline path has nothing to count. */
#ifndef ECRU_GC_PROFILE_SAMPLES_H
#define ECRU_GC_PROFILE_SAMPLES_H

#include "gc/heap/cache.h"
#include "gc/heap/large.h"
#include "gc/os/address_table.h"
#include "gc/os/buffer.h"
#include "gc/profile/backtrace.h"

#define MOST_CALLS 64

struct amount {
  uint64_t objects;
  uint64_t bytes;
};

/* A call stack that has allocated. */
struct site {
  size_t first_pc; /* its index in `pcs` */
  size_t depth;
  struct amount allocated;
};

struct sample {
  uintptr_t cell;
  struct amount stands_for;
  uint64_t
      after_cycle; /* the full cycles that had started before it was made */
  uint32_t site;
  bool live; /* the last full cycle found it */
};

/* What a profile is written from. All zero is empty. */
struct sample_set {
  struct buffer sites;
  struct buffer pcs; /* of uintptr_t; each site's, from the innermost call */
  struct buffer old; /* of struct sample */
  struct buffer young;
};

struct samples {
  /* Constant. */
  struct heap *heap;
  uint64_t rate;

  _Atomic uint64_t random; /* relaxed */
  struct unwinder unwinder;

  /* Guards the rest. A mutator holds it inside the library, with no
     safepoint. */
  struct lock lock;
  struct sample_set set;
  struct address_table site_numbers; /* by the hash of the pcs */
};

/* NULL if memory ran out. */
struct samples *samples_create(struct heap *heap, uint64_t rate);
void samples_destroy(struct samples *samples);

/* The caller of these three is a running mutator inside the library. */

/* Whether the thread's next allocation, of this request, is a sample. Ask
   before each one that takes the slow path. */
bool samples_choose(struct samples *samples, struct cache *cache,
                    struct large_request request);

/* For a large object that has grown in place: it counts as a new one. Forgets
   its sample, and returns whether it is to be one again. */
bool samples_choose_again(struct samples *samples, uintptr_t object);

/* Records a chosen object. It is left out if memory runs out. */
void samples_add(struct samples *samples, uintptr_t object, uint64_t cycles,
                 const uintptr_t *pcs, size_t depth);

/* For an object that is freed between cycles. */
void samples_forget(struct samples *samples, uintptr_t object);

/* These two run in a stop, and forget the samples that have died: after a young
   cycle, and just before the flip of full cycle `number`. */
void samples_after_young(struct samples *samples);
void samples_before_flip(struct samples *samples, uint64_t number);

/* Any thread may take a copy. False if memory ran out; free it even then. */
bool samples_copy(struct samples *samples, struct sample_set *copy);
void sample_set_free(struct sample_set *set);

static inline const uintptr_t *sample_set_pcs(const struct sample_set *set,
                                              const struct site *site) {
  return (const uintptr_t *)set->pcs.start + site->first_pc;
}

static inline void amount_add(struct amount *sum, struct amount more) {
  sum->objects += more.objects;
  sum->bytes += more.bytes;
}

#endif
