/* The plain structures that the collector shares with programs. Their layout is
   compiled into those programs: fields and values may be appended, never
   moved. */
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
  uint64_t mark_ns;            /* wall time spent marking */
  uint64_t rescanned_segments; /* because a marker stack could not grow */
  uint64_t failed_allocations; /* returned NULL */
  uint64_t threads;            /* attached now */
  uint64_t scan_threads;       /* collector threads running now */
  uint64_t finalizers_run;     /* cancelled ones apart */
  uint64_t finalizers_due;     /* waiting for the finalizer thread now */
  uint64_t most_assist_bytes; /* that one allocation has scanned, roots apart */
  uint64_t flip_root_bytes;   /* of roots that the last flip scanned */
  uint64_t barrier;           /* the enum ecru_barrier in force */
  uint64_t dirty_bytes;       /* of written pages, scanned again */
  uint64_t young_cycles;      /* completed; `cycles` counts the full ones */
  uint64_t promoted_bytes;    /* made old by young cycles */
  uint64_t young_ns;          /* for which young cycles have held threads */
  uint64_t young_size;        /* allocated between them; 0 while they are off */
  uint64_t external_bytes;    /* the sum given to ecru_account_external */
};

/* How the collector learns of pointer stores: the setting `barrier`. */
enum ecru_barrier {
  ECRU_BARRIER_EXPLICIT,
  ECRU_BARRIER_PAGES,
  ECRU_BARRIER_NONE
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

/* A part of an object that holds one or more of `type`, side by side. */
struct ecru_field {
  size_t offset;
  size_t size; /* in bytes: a multiple of the type's */
  struct ecru_type *type;
};

/* One step of a trace function's work. */
struct ecru_trace {
  const void *object;
  size_t size;   /* the type's; with a flexible member, all of the object's */
  size_t cursor; /* the offset to go on from; 0 at first */
  size_t limit;  /* the offset to stop at */
  void *context; /* the type's */
};

/* Reports the pointers from `cursor` to `limit`, and returns the next cursor:
   `limit` or a little more, or `size` if none is left. */
typedef size_t ecru_trace_fn(const struct ecru_trace *trace);

/* Says where the pointers are: by `fields` and `flexible`, or by `trace`. */
struct ecru_type {
  const char *name;
  size_t size;
  size_t alignment; /* 0: as malloc's */
  const struct ecru_field *fields;
  size_t field_count;
  struct ecru_field flexible; /* one element of the member; size 0: none */
  ecru_trace_fn *trace;
  void *context;

  /* Zero until Ecru has registered the type, and then constant. */
  const void *abi_layout;
  uint32_t abi_tread;
  uint32_t abi_cell_size;
  uintptr_t abi_reserved[2];
};

/* The objects of one type that the last completed cycle found alive. */
struct ecru_type_stats {
  const char *name;
  uint64_t live_objects;
  uint64_t live_bytes;
  uint64_t abi_reserved;
};

/* A precise frame: see gc/threads/frames.h. Its fields are Ecru's own. */
struct ecru_frame {
  struct ecru_frame *abi_below;
  const void *abi_layout;
  uintptr_t abi_locals;
  size_t abi_size;
  uintptr_t abi_activation; /* the end of its function's part of the stack */
  uint64_t abi_scanned;     /* the marking that has seen it as it is, or 0 */
  uintptr_t abi_seal;       /* its address, complemented */
};

/* Everything named ecru_abi_ or ECRU_ABI_ serves the inline paths only. */

#define ECRU_ABI_GRANULE 16
#define ECRU_ABI_INLINE_MAX 256
#define ECRU_ABI_SCANNED 0
#define ECRU_ABI_DATA 1

/* A run is zeroed just before use, and should still be in the nearest cache. */
#define ECRU_ABI_RUN_BYTES 8192

/* A store needs no barrier if map[slot / ECRU_ABI_GRANULE & mask] is not 0. */
struct ecru_abi_filter {
  uintptr_t mask;
  const uint8_t *map;
};

/* An address may be collected if address + bias < size. The bias is the start
   of the heap's space negated, so that it is no root. */
struct ecru_abi_space {
  uintptr_t bias;
  uintptr_t size;          /* 0 while no collector runs */
  uintptr_t unpinned_size; /* the same, or 0 while `free` may have to unpin */
};

/* A store in the source of a program built with --ecru-check. */
struct ecru_abi_site {
  uint64_t id; /* the same for each copy of an inline function */
  const char *file;
  const char *function;
  uint32_t line;
  uint32_t reported;
};

/* Adjacent cells that one thread hands out by bumping `cursor`. A thread's
   cache begins with an array of these, at index 2 * size class + kind. Only the
   owner writes them; the collector reads them while the owner is held. */
struct ecru_abi_run {
  uintptr_t cursor;
  uintptr_t limit;
};

/* The part of a thread's cache that lies just before that array. */
struct ecru_abi_head {
  /* A range of cells that the thread has taken during this marking. They are
     black, so the inline barrier skips pointers into it. */
  uintptr_t black_start;
  uintptr_t black_size;

  /* The runs of the types' treads. */
  struct ecru_abi_run *typed_runs;
  uintptr_t typed_count;
};

#endif
