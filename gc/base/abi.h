/* The plain structures that the collector shares with programs. Their layout is
   compiled into those programs: fields and values may be appended, never moved.
 */
#ifndef ECRU_GC_BASE_ABI_H
#define ECRU_GC_BASE_ABI_H

#include <stddef.h>
#include <stdint.h>

/* Counters run from ecru_init; sizes are in bytes and count whole cells. */
struct ecru_stats {
  uint64_t cycles;             /* completed */
  uint64_t flip_retries;       /* flips given up, to be tried again */
  uint64_t signals;            /* sent to threads that did not answer */
  uint64_t allocated_bytes;    /* handed to threads, their caches included */
  uint64_t reclaimed_bytes;    /* found dead and made free */
  uint64_t live_bytes;         /* reached by the last completed marking */
  uint64_t goal_bytes;         /* occupancy at which this cycle should end */
  uint64_t heap_bytes;         /* segments, and free pages kept resident */
  uint64_t peak_heap_bytes;    /* the most that heap_bytes has been */
  uint64_t free_bytes;         /* the free pages within heap_bytes */
  uint64_t metadata_bytes;     /* side tables in use and marker stacks */
  uint64_t released_bytes;     /* returned to the kernel */
  uint64_t scanned_bytes;      /* searched for pointers, roots apart */
  uint64_t assist_bytes;       /* the part of that done by mutators */
  uint64_t mark_ns;            /* wall time with the barrier on */
  uint64_t rescanned_segments; /* because a marker stack could not grow */
  uint64_t failed_allocations; /* returned NULL */
  uint64_t threads;            /* attached now */
  uint64_t scan_threads;       /* collector threads running now */
  uint64_t finalizers_run;     /* cancelled ones apart */
  uint64_t finalizers_due;     /* waiting for the finalizer thread now */
};

/* Every way in which Ecru keeps a mutator from its own work. */
enum ecru_pause_kind {
  ECRU_PAUSE_ANY,    /* the sum of the others */
  ECRU_PAUSE_ROOTS,  /* shading its own stack, or waiting while that is done */
  ECRU_PAUSE_FLIP,   /* parked in a flip handshake */
  ECRU_PAUSE_ASSIST, /* doing collector work to pay for an allocation */
  ECRU_PAUSE_STALL,  /* waiting for the collector to make room */
  ECRU_PAUSE_PAGES   /* faulting in, zeroing or releasing pages */
};

#define ECRU_PAUSE_BUCKETS 160

/* A histogram with four buckets to a doubling. Bucket b counts the pauses of at
   most (5 + b % 4) << (b / 4) nanoseconds that no earlier bucket counts; the
   last one has no upper bound. */
struct ecru_pauses {
  uint64_t count;
  uint64_t total_ns;
  uint64_t max_ns;
  uint64_t buckets[ECRU_PAUSE_BUCKETS];
};

/* Everything named ecru_abi_ or ECRU_ABI_ serves the inline paths only. */

#define ECRU_ABI_GRANULE 16
#define ECRU_ABI_INLINE_MAX 256
#define ECRU_ABI_SCANNED 0
#define ECRU_ABI_DATA 1

/* Adjacent cells that one thread hands out by bumping `cursor`. A thread's
   cache begins with an array of these, at index 2 * size class + kind. Only
   the owner writes them; the collector reads them while the owner is held. */
struct ecru_abi_run {
  uintptr_t cursor;
  uintptr_t limit;
};

#endif
