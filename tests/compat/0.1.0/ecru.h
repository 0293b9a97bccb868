/* Ecru: a concurrent, non-moving garbage collector for C and C++.

   The rules:
   1. Store every pointer into a collected object with ecru_store, ecru_cas,
      ecru_exchange or ecru_copy, in new objects too. ECRU_VERIFY=1 with
      ECRU_STRESS=1 finds the stores that you missed. With ECRU_BARRIER=pages
      or none, plain stores suffice.
   2. Keep objects reachable from a root: the registers, stack or thread-local
      variables of an attached thread, static data, or an added range. Memory
      from malloc is not a root, nor are the thread-local variables of a library
      that dlopen loaded, nor pthread keys after the first 32. A pointer to any
      byte of an object counts.
   3. A thread must be attached before it holds a pointer. Allocating attaches
      it, and so do ecru_thread_create and ecru_thread_attach.

   Every function is thread-safe. None may be called from a signal handler
   (but ecru_call_blocking), or from a callback of dl_iterate_phdr. The child of
   a fork may use them all, unless another thread was inside the dynamic
   loader. */
#ifndef ECRU_H
#define ECRU_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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

/* Its fields are Ecru's own. */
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

/* Adjacent cells that one thread hands out by bumping `cursor`. A thread's
   cache begins with an array of these, at index 2 * size class + kind. Only the
   owner writes them; the collector reads them while the owner is held. */
struct ecru_abi_run {
  uintptr_t cursor;
  uintptr_t limit;
};

/* What lies just before that array. */
struct ecru_abi_head {
  /* Cells that the thread has taken during this marking, and so are black. */
  uintptr_t black_start;
  uintptr_t black_size;

  /* The runs of the types' treads. */
  struct ecru_abi_run *typed_runs;
  uintptr_t typed_count;
};

#endif

#ifdef __cplusplus
extern "C" {
#endif

#define ECRU_VERSION_MAJOR 0
#define ECRU_VERSION_MINOR 1
#define ECRU_VERSION_PATCH 0

#define ECRU_ABI_EXPORT __attribute__((visibility("default")))

/* Starting and settings */

/* Starts the collector and attaches the caller. `settings` is NULL or a list
   such as "scan_threads=2,heap_limit=1G"; ECRU_ variables override it.
   Optional: first use starts the collector too. Returns 0, EINVAL for a bad
   list (after a line on stderr), EBUSY for settings given to a running
   collector, or ENOMEM, after which the collector may be running. */
ECRU_ABI_EXPORT int ecru_init(const char *settings);

/* Frees every object and stops the collector. Other threads must have exited or
   detached; if one has not, this says so on stderr and does nothing. So it does
   in a finalizer, in a blocking or precise call, and with a frame pushed. */
ECRU_ABI_EXPORT void ecru_shutdown(void);

/* Changes one setting of the running collector, whatever the environment says.
   Returns 0, EINVAL for an unknown name or a bad value (after a line on
   stderr), or EBUSY for a setting that is fixed at the start. */
ECRU_ABI_EXPORT int ecru_set(const char *name, const char *value);

/* Allocation. Each function returns NULL with errno ENOMEM when the memory
   cannot be had. A size of 0 gives a distinct object. */

/* Zeroed, aligned as by malloc; every aligned word is a possible pointer. */
ECRU_ABI_EXPORT void *ecru_alloc(size_t size);

/* For contents without pointers: never scanned, and not zeroed. */
ECRU_ABI_EXPORT void *ecru_alloc_data(size_t size);

/* As ecru_alloc. `alignment` must be a power of two, or errno is EINVAL. */
ECRU_ABI_EXPORT void *ecru_alloc_aligned(size_t alignment, size_t size);

/* As ecru_alloc(count * size), with ENOMEM if the product overflows. */
ECRU_ABI_EXPORT void *ecru_alloc_array(size_t count, size_t size);

/* Resizes an object, in place or by copying, and keeps its kind or type; what a
   scanned or typed object gains is zeroed. NULL allocates. On failure the
   object is untouched; errno is EINVAL if `object` is not the start of a
   collected object. */
ECRU_ABI_EXPORT void *ecru_realloc(void *object, size_t size);

ECRU_ABI_EXPORT char *ecru_strdup(const char *string);

/* The start, and the whole usable size, of the object that `pointer` points
   into. NULL and 0 for free cells and for memory that Ecru does not own. */
ECRU_ABI_EXPORT void *ecru_base(const void *pointer);
ECRU_ABI_EXPORT size_t ecru_size(const void *pointer);

/* Called on the allocating thread when a full cycle has not made room. Return
   true after dropping data or raising heap_limit, to have the allocation tried
   again; false to let it fail. An allocation inside the handler does not call
   it again. It must not leave by longjmp or by an exception. NULL removes the
   handler. */
typedef bool ecru_oom_handler(size_t size, void *arg);
ECRU_ABI_EXPORT void ecru_set_oom_handler(ecru_oom_handler *handler, void *arg);

/* Pointer slots. A slot is a plain, aligned pointer field. The value may be
   NULL, an interior pointer or a pointer to memory that Ecru does not own. Each
   argument is type-checked and evaluated once.

     void ecru_store(T **slot, T *pointer)                 release store
     T   *ecru_load(T **slot)                              acquire load
     bool ecru_cas(T **slot, T **expected, T *desired)     strong, seq_cst
     T   *ecru_exchange(T **slot, T *pointer)              seq_cst

   A failed ecru_cas writes the slot's value to *expected with a plain store, so
   `expected` must not lie in a collected object. */

/* memmove with the barrier. Returns `to`. */
ECRU_ABI_EXPORT void *ecru_copy(void *to, const void *from, size_t bytes);

/* The variable holds its pointer, as it is, up to this point. For an object
   that is used only through a disguised pointer or a resource that it owns. */
#define ecru_keep_alive(variable) \
  __asm__ __volatile__("" : "+r"(variable) : : "memory")

/* Between these two, which nest, the calling thread may store pointers plainly.
   A cycle that overlaps them looks for written pages, as with barrier=pages;
   where the kernel refuses that, its flip scans the whole heap again. */
ECRU_ABI_EXPORT void ecru_unbarriered_begin(void);
ECRU_ABI_EXPORT void ecru_unbarriered_end(void);

/* Threads */

/* As pthread_create and pthread_join. The new thread is attached, `arg` stays
   alive until it runs, and its result stays alive until it is joined. */
ECRU_ABI_EXPORT int ecru_thread_create(pthread_t *thread,
                                       const pthread_attr_t *attributes,
                                       void *(*start)(void *), void *arg);
ECRU_ABI_EXPORT int ecru_thread_join(pthread_t thread, void **result);

/* Makes the caller's registers, stack and thread-local variables roots, until
   it detaches or exits. Attaching twice is harmless. Returns 0 or ENOMEM. */
ECRU_ABI_EXPORT int ecru_thread_attach(void);
ECRU_ABI_EXPORT void ecru_thread_detach(void);

/* Returns fn(arg). Meanwhile the collector neither waits for this thread nor
   signals it. `fn` may use objects that its callers keep alive, but must not
   store pointers to collected objects or hold the only one. If it allocates,
   the thread counts as running from then on. It may end the thread, but must
   not leave by longjmp or by an exception. */
ECRU_ABI_EXPORT void *ecru_call_blocking(void *(*fn)(void *), void *arg);

/* Answers the collector if it is waiting. A long loop that neither allocates
   nor calls this is interrupted by a signal instead. */
ECRU_ABI_EXPORT void ecru_safepoint(void);

/* Fibers: stacks that the program switches between, as with makecontext. */

struct ecru_fiber;

/* Registers a stack. NULL with errno EINVAL or ENOMEM. Only the stack is a
   root, so what a new fiber is started with must be kept alive until it
   runs. */
ECRU_ABI_EXPORT struct ecru_fiber *ecru_fiber_create(void *stack, size_t bytes);

/* The fiber is not running. Its stack may be freed as soon as this returns. */
ECRU_ABI_EXPORT void ecru_fiber_destroy(struct ecru_fiber *fiber);

/* Calls swap(arg), which switches to the stack of `to`, or to the thread's own
   if that is NULL, and makes no call to Ecru. Returns when `swap` does: when
   the caller is resumed, on any thread. A fiber may end without announcing
   it. */
ECRU_ABI_EXPORT void ecru_fiber_switch(struct ecru_fiber *to,
                                       void (*swap)(void *), void *arg);

/* Handles, weak references and finalizers. Each is a collected object, made by
   a function that returns NULL with errno ENOMEM as ecru_alloc does. Their
   number does not lengthen a flip. */

/* A handle keeps itself and its object alive until it is released, so it may be
   kept anywhere: in memory from malloc, or as epoll's data. */
struct ecru_handle;
ECRU_ABI_EXPORT struct ecru_handle *ecru_handle_create(void *object);
ECRU_ABI_EXPORT void *ecru_handle_get(const struct ecru_handle *handle);
ECRU_ABI_EXPORT void ecru_handle_release(struct ecru_handle *handle);

/* A weak reference gives its object until a cycle finds that unreachable, and
   NULL ever after: before any finalizer of that cycle runs. Keep and store the
   reference like any other collected object. */
struct ecru_weak;
ECRU_ABI_EXPORT struct ecru_weak *ecru_weak_create(void *object);
ECRU_ABI_EXPORT void *ecru_weak_get(struct ecru_weak *weak);

/* Has fn(object, arg) called once, on Ecru's finalizer thread, after the object
   has become unreachable. It may allocate, lock, and make the object reachable
   again. Finalizers run in no particular order, and not at exit or shutdown.
   `arg` is kept alive, so it must not lead to the object. If the finalizer
   thread falls behind, this waits for it, up to a second for each finalizer: do
   not hold a lock that one takes. The result is needed only to cancel; errno is
   EINVAL if `object` does not point into a collected object. */
struct ecru_finalizer;
ECRU_ABI_EXPORT struct ecru_finalizer *ecru_finalizer_add(
    void *object, void (*fn)(void *object, void *arg), void *arg);

/* Returns true if the finalizer had not begun, and now never will. */
ECRU_ABI_EXPORT bool ecru_finalizer_cancel(struct ecru_finalizer *finalizer);

/* Returns when the finalizers that finished cycles have made due have run. In a
   finalizer it returns at once. */
ECRU_ABI_EXPORT void ecru_await_finalizers(void);

/* Roots. Each function returns 0, EINVAL or ENOMEM. */

/* Makes a range a root. Plain stores suffice in it. */
ECRU_ABI_EXPORT int ecru_add_roots(const void *start, size_t bytes);

/* Undoes one ecru_add_roots with the same arguments, or returns ENOENT. The
   range may be freed as soon as this returns. */
ECRU_ABI_EXPORT int ecru_remove_roots(const void *start, size_t bytes);

/* Stops the scanning of a range of static data, which shortens every flip. */
ECRU_ABI_EXPORT int ecru_exclude_roots(const void *start, size_t bytes);

/* Collection and statistics */

/* Returns when all that was unreachable at the call has been reclaimed, or is
   due for its finalizer. */
ECRU_ABI_EXPORT void ecru_collect(void);

/* Writes, as lines of text, a shortest path from a root to the object, or says
   why there is none. The caller's own stack is searched last. Every thread is
   stopped meanwhile. Returns the length of the whole text, as snprintf does. */
ECRU_ABI_EXPORT size_t ecru_why_alive(const void *object, char *buffer,
                                      size_t size);

/* void ecru_get_stats(struct ecru_stats *stats). It passes the size that the
   program was compiled with, so that the structure can grow. */
#define ecru_get_stats(stats) ecru_abi_stats((stats), sizeof(struct ecru_stats))

/* Copies the histogram of one kind of pause. Returns 0 or EINVAL. */
ECRU_ABI_EXPORT int ecru_get_pauses(enum ecru_pause_kind kind,
                                    struct ecru_pauses *pauses);

/* Nanoseconds that `percent` (0 to 100) of the pauses did not exceed, rounded
   up to a bucket's bound. 0 if there were none. */
ECRU_ABI_EXPORT uint64_t ecru_pause_percentile(const struct ecru_pauses *pauses,
                                               double percent);

/* Writes all statistics in the Prometheus text format. As snprintf does, it
   returns the length of the whole text and writes at most `size` bytes. */
ECRU_ABI_EXPORT size_t ecru_format_stats(char *buffer, size_t size);

/* The inline paths. Nothing below is for direct use. */

ECRU_ABI_EXPORT extern __thread struct ecru_abi_run *ecru_abi_runs
    __attribute__((tls_model("initial-exec")));
ECRU_ABI_EXPORT extern int ecru_abi_marking;
ECRU_ABI_EXPORT void *ecru_abi_alloc(size_t size, unsigned kind);
ECRU_ABI_EXPORT void ecru_abi_shade(uintptr_t pointer);
ECRU_ABI_EXPORT void ecru_abi_stats(struct ecru_stats *stats, size_t size);

#define ECRU_ABI_INLINE \
  extern __inline__ __attribute__((gnu_inline, always_inline))

/* Temporaries are numbered, so that the macros nest. */
#define ECRU_ABI_NUMBERED(macro, n, ...) macro(n, __VA_ARGS__)

/* A fiber may be resumed on another thread, but a compiler keeps the thread
   pointer across calls. */
ECRU_ABI_INLINE struct ecru_abi_run *ecru_abi_own_runs(void) {
  struct ecru_abi_run *runs;
#if defined(__aarch64__)
  uintptr_t offset;
  __asm__ __volatile__(
      "mrs %0, tpidr_el0\n\t"
      "adrp %1, :gottprel:ecru_abi_runs\n\t"
      "ldr %1, [%1, #:gottprel_lo12:ecru_abi_runs]\n\t"
      "ldr %0, [%0, %1]"
      : "=r"(runs), "=r"(offset));
#else
  runs = ecru_abi_runs; /* x86-64 reads it through the segment register */
#endif
  return runs;
}

ECRU_ABI_INLINE const struct ecru_abi_head *ecru_abi_own_head(void) {
  return (const struct ecru_abi_head *)(void *)ecru_abi_own_runs() - 1;
}

ECRU_ABI_INLINE void *ecru_abi_take(struct ecru_abi_run *run, uintptr_t cell,
                                    uintptr_t next) {
  /* The next run then is in the cache when it is zeroed. */
  __builtin_prefetch((const void *)(cell + ECRU_ABI_RUN_BYTES), 0, 2);
  __atomic_store_n(&run->cursor, next, __ATOMIC_RELAXED);
  /* From the store on, only a register holds the cell. This keeps the compiler
     from deriving it from `next`, which points past it. */
  __asm__ __volatile__("" : "+r"(cell) : "m"(run->cursor));
  if (!cell) __builtin_unreachable();
  return (void *)cell;
}

/* NULL if the slow path is needed. */
ECRU_ABI_INLINE void *ecru_abi_try_bump(size_t size, unsigned kind) {
  if (__builtin_expect(size - 1 < ECRU_ABI_INLINE_MAX, 1)) {
    size_t size_class = (size - 1) / ECRU_ABI_GRANULE;
    struct ecru_abi_run *run = &ecru_abi_own_runs()[2 * size_class + kind];
    uintptr_t cell = __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
    uintptr_t next = cell + (size_class + 1) * ECRU_ABI_GRANULE;
    if (__builtin_expect(next <= run->limit, 1)) {
      return ecru_abi_take(run, cell, next);
    }
  }
  return NULL;
}

ECRU_ABI_INLINE void *ecru_abi_bump(size_t size, unsigned kind) {
  void *cell = ecru_abi_try_bump(size, kind);
  return __builtin_expect(cell != NULL, 1) ? cell : ecru_abi_alloc(size, kind);
}

#ifndef ECRU_ABI_OUT_OF_LINE
ECRU_ABI_INLINE void *ecru_alloc(size_t size) {
  return ecru_abi_bump(size, ECRU_ABI_SCANNED);
}

ECRU_ABI_INLINE void *ecru_alloc_data(size_t size) {
  return ecru_abi_bump(size, ECRU_ABI_DATA);
}
#endif

/* Runs after the store, so that a thread stopped in between still has the
   pointer in a register. A relaxed load will do: no object is scanned until
   every thread has answered a handshake, and a thread that comes by a new black
   one has seen the flag go up. */
ECRU_ABI_INLINE void ecru_abi_barrier(uintptr_t pointer) {
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (__builtin_expect(!__atomic_load_n(&ecru_abi_marking, __ATOMIC_RELAXED),
                       1)) {
    return;
  }
  /* An opaque copy. The compiler would test the pointer before the flag, and
     might keep only the difference below. */
  uintptr_t copy = pointer;
  __asm__ __volatile__("" : "+r"(copy));
  if (!copy) return;
  const struct ecru_abi_head *head = ecru_abi_own_head();
  if (copy - __atomic_load_n(&head->black_start, __ATOMIC_RELAXED) >=
      __atomic_load_n(&head->black_size, __ATOMIC_RELAXED)) {
    ecru_abi_shade(pointer);
  }
}

#ifdef __cplusplus
} /* extern "C" */

extern "C++" {
/* Keeps a value out of template deduction, so that the slot alone gives T. */
template <typename T>
struct ecru_abi_value {
  typedef T *type;
};

template <typename T>
inline void ecru_store(T **slot, typename ecru_abi_value<T>::type pointer) {
  __atomic_store_n(slot, pointer, __ATOMIC_RELEASE);
  ecru_abi_barrier(reinterpret_cast<uintptr_t>(pointer));
}

template <typename T>
inline T *ecru_load(T *const *slot) {
  return __atomic_load_n(slot, __ATOMIC_ACQUIRE);
}

template <typename T>
inline bool ecru_cas(T **slot, T **expected,
                     typename ecru_abi_value<T>::type desired) {
  bool swapped = __atomic_compare_exchange_n(
      slot, expected, desired, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  if (swapped) ecru_abi_barrier(reinterpret_cast<uintptr_t>(desired));
  return swapped;
}

template <typename T>
inline T *ecru_exchange(T **slot, typename ecru_abi_value<T>::type pointer) {
  T *old = __atomic_exchange_n(slot, pointer, __ATOMIC_SEQ_CST);
  ecru_abi_barrier(reinterpret_cast<uintptr_t>(pointer));
  return old;
}
} /* extern "C++" */

#else

/* clang-format off */
#define ECRU_ABI_CHECK_SLOT(slot)                                             \
  _Static_assert(__builtin_classify_type(*(slot)) ==                          \
                     __builtin_classify_type((void *)0) &&                    \
                 sizeof(__typeof__(*(slot))) == sizeof(void *),               \
                 "an Ecru slot is the address of a pointer")

/* A declaration in which a mismatched type is an error, not a warning. */
#define ECRU_ABI_STRICT(declaration)                                          \
  _Pragma("GCC diagnostic push")                                              \
  _Pragma("GCC diagnostic error \"-Wincompatible-pointer-types\"")            \
  _Pragma("GCC diagnostic error \"-Wint-conversion\"")                        \
  declaration;                                                                \
  _Pragma("GCC diagnostic pop")

#define ECRU_ABI_OPERANDS(n, slot, pointer)                                   \
  __auto_type ecru_slot_##n = (slot);                                         \
  ECRU_ABI_CHECK_SLOT(ecru_slot_##n);                                         \
  ECRU_ABI_STRICT(__typeof__(*ecru_slot_##n) ecru_value_##n = (pointer))     \
  if (0) *ecru_slot_##n = ecru_value_##n; /* rejects a const slot */

#define ECRU_ABI_STORE(n, slot, pointer) __extension__({                      \
  ECRU_ABI_OPERANDS(n, slot, pointer)                                         \
  __atomic_store_n(ecru_slot_##n, ecru_value_##n, __ATOMIC_RELEASE);          \
  ecru_abi_barrier((uintptr_t)ecru_value_##n);                                \
})

#define ECRU_ABI_LOAD(n, slot) __extension__({                                \
  __auto_type ecru_slot_##n = (slot);                                         \
  ECRU_ABI_CHECK_SLOT(ecru_slot_##n);                                         \
  __atomic_load_n(ecru_slot_##n, __ATOMIC_ACQUIRE);                           \
})

#define ECRU_ABI_CAS(n, slot, expected, desired) __extension__({              \
  ECRU_ABI_OPERANDS(n, slot, desired)                                         \
  ECRU_ABI_STRICT(__typeof__(ecru_slot_##n) ecru_expected_##n = (expected))   \
  bool ecru_swapped_##n = __atomic_compare_exchange_n(                        \
      ecru_slot_##n, ecru_expected_##n, ecru_value_##n, false,                \
      __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);                                    \
  if (ecru_swapped_##n) ecru_abi_barrier((uintptr_t)ecru_value_##n);          \
  ecru_swapped_##n;                                                           \
})

#define ECRU_ABI_EXCHANGE(n, slot, pointer) __extension__({                   \
  ECRU_ABI_OPERANDS(n, slot, pointer)                                         \
  __auto_type ecru_old_##n =                                                  \
      __atomic_exchange_n(ecru_slot_##n, ecru_value_##n, __ATOMIC_SEQ_CST);   \
  ecru_abi_barrier((uintptr_t)ecru_value_##n);                                \
  ecru_old_##n;                                                               \
})
/* clang-format on */

#define ecru_store(slot, pointer) \
  ECRU_ABI_NUMBERED(ECRU_ABI_STORE, __COUNTER__, slot, pointer)
#define ecru_load(slot) ECRU_ABI_NUMBERED(ECRU_ABI_LOAD, __COUNTER__, slot)
#define ecru_cas(slot, expected, desired) \
  ECRU_ABI_NUMBERED(ECRU_ABI_CAS, __COUNTER__, slot, expected, desired)
#define ecru_exchange(slot, pointer) \
  ECRU_ABI_NUMBERED(ECRU_ABI_EXCHANGE, __COUNTER__, slot, pointer)

#endif

/* Typed objects and precise frames: a part of ecru.h, which includes it. */
#ifndef ECRU_TYPES_H
#define ECRU_TYPES_H

#ifdef __cplusplus
extern "C" {
#endif

/* Types. Only the pointers that an object's type names keep anything alive.
   The type belongs to the object's segment, so the object has no header.

   Each of these defines `static struct ecru_type name`, for up to 32 fields:

     ECRU_TYPE(name, T, FIELD...);
     ECRU_FLEXIBLE_TYPE(name, T, member, &element_type, FIELD...);
     ECRU_TRACED_TYPE(name, T, trace_function);
     ECRU_TRACED_FLEXIBLE_TYPE(name, T, member, trace_function);

   A FIELD is one of these. The compiler checks the first two.

     member                       a pointer
     ECRU_POINTERS(member)        an array of pointers
     ECRU_EMBEDDED(member, &type) any member that holds one or more of `type`

   A struct ecru_type may be filled in by hand too. It is registered at its
   first use, and for the life of the process. */

/* One pointer, or a word that may be one; and a byte that is none. */
ECRU_ABI_EXPORT extern struct ecru_type ecru_pointer_type;
ECRU_ABI_EXPORT extern struct ecru_type ecru_byte_type;

/* Registers a type, and those that it is built from, if that has not been done.
   Returns 0, ENOMEM, or EINVAL after a line on stderr that says what is
   wrong. */
ECRU_ABI_EXPORT int ecru_type_register(struct ecru_type *type);

/* Registers a copy, so that the description may be freed. Ecru keeps the copy
   for ever. NULL with errno as from ecru_type_register. */
ECRU_ABI_EXPORT struct ecru_type *ecru_type_create(
    const struct ecru_type *description);

/* As ecru_type_create, for `count` elements side by side. The same arguments
   give the same type. */
ECRU_ABI_EXPORT struct ecru_type *ecru_type_array(struct ecru_type *element,
                                                  size_t count);

/* A zeroed object. NULL with errno ENOMEM, or EINVAL for a bad type. */
ECRU_ABI_EXPORT void *ecru_alloc_typed(struct ecru_type *type);

/* `count` objects side by side; or, if the type has a flexible member, one
   object with `count` elements in that. */
ECRU_ABI_EXPORT void *ecru_alloc_typed_array(struct ecru_type *type,
                                             size_t count);

/* Writes the figures of up to `count` registered types, oldest first, and
   returns how many there are. */
ECRU_ABI_EXPORT size_t ecru_get_type_stats(struct ecru_type_stats *stats,
                                           size_t count);

/* A trace function runs on any thread, perhaps in a signal handler, while
   others write the object. It may meet an object that is all zero, or dead. It
   reads the object through ecru_trace_read and follows no pointer, takes no
   lock, and calls only these three. An object of up to 256 bytes is traced in
   one step. The cursor is 0, one that the function has returned, or the offset
   of an element of the flexible member; so what an element means may depend on
   the fixed part, but not on other elements. */

/* The unsigned integer or pointer of `size` bytes, 1 to 8, at `offset`; 0 past
   the object's end. One that lies within an aligned word is read whole. */
ECRU_ABI_EXPORT uintptr_t ecru_trace_read(const struct ecru_trace *trace,
                                          size_t offset, size_t size);

/* Reports a pointer. A value that is none does no harm. */
ECRU_ABI_EXPORT void ecru_trace_pointer(const struct ecru_trace *trace,
                                        const void *pointer);

/* Reports those of the part at `offset`, whole. `type` has been registered. */
ECRU_ABI_EXPORT void ecru_trace_embedded(const struct ecru_trace *trace,
                                         size_t offset,
                                         const struct ecru_type *type);

/* void ecru_store_encoded(T *slot, T value, const void *pointer): ecru_store
   for an integer that a trace function will decode as `pointer`.

   If a tag or a length says whether a slot is a pointer, write in this order:
   zero in the slot, then the tag or length, then the pointer. Keep the pointer
   alive some other way until then. */

/* Precise frames */

/* Returns fn(arg). Meanwhile the thread's stack is scanned only in the function
   that pushed the top frame, a little beyond it and in those that it has
   called, and in the callers of ecru_call_precise. Any other pointer must be in
   a frame. `fn` must not leave by longjmp, by an exception or by a fiber
   switch. */
ECRU_ABI_EXPORT void *ecru_call_precise(void *(*fn)(void *), void *arg);

/* void ecru_frame_push(struct ecru_frame *frame, struct ecru_type *type,
                        void *locals, size_t size);
   void ecru_frame_pop(struct ecru_frame *frame);

   Makes `size` bytes of `type` a root. A function pushes its frames itself, not
   through a helper, and pops them before it returns. A pop drops the frames
   above too: make one before a longjmp or a thread's exit. Only the top frame
   may be written plainly; the others need ecru_store. A thread must not be
   cancelled while it has frames. */

/* The inline paths. Nothing below is for direct use. */

ECRU_ABI_EXPORT extern __thread struct ecru_frame *ecru_abi_top_frame
    __attribute__((tls_model("initial-exec")));
ECRU_ABI_EXPORT void *ecru_abi_alloc_typed(struct ecru_type *type);
ECRU_ABI_EXPORT const void *ecru_abi_frame_layout(struct ecru_type *type);

ECRU_ABI_INLINE void *ecru_abi_bump_typed(struct ecru_type *type) {
  const struct ecru_abi_head *head = ecru_abi_own_head();
  if (!type) return ecru_abi_alloc_typed(type);
  uint32_t tread = __atomic_load_n(&type->abi_tread, __ATOMIC_RELAXED);
  if (__builtin_expect(tread < head->typed_count, 1)) {
    struct ecru_abi_run *run = &head->typed_runs[tread];
    uintptr_t cell = __atomic_load_n(&run->cursor, __ATOMIC_RELAXED);
    if (__builtin_expect(cell != run->limit, 1)) {
      return ecru_abi_take(run, cell, cell + type->abi_cell_size);
    }
  }
  return ecru_abi_alloc_typed(type);
}

#ifndef ECRU_ABI_OUT_OF_LINE
ECRU_ABI_INLINE void *ecru_alloc_typed(struct ecru_type *type) {
  return ecru_abi_bump_typed(type);
}
#endif

/* A signal may stop the thread anywhere, so the fences order its own view. */
ECRU_ABI_INLINE void ecru_frame_push(struct ecru_frame *frame,
                                     struct ecru_type *type, void *locals,
                                     size_t size) {
  const void *layout = __atomic_load_n(&type->abi_layout, __ATOMIC_ACQUIRE);
  if (__builtin_expect(!layout, 0)) layout = ecru_abi_frame_layout(type);
  frame->abi_below = __atomic_load_n(&ecru_abi_top_frame, __ATOMIC_RELAXED);
  frame->abi_layout = layout;
  frame->abi_locals = (uintptr_t)locals;
  frame->abi_size = size;
  frame->abi_activation = (uintptr_t)__builtin_dwarf_cfa();
  frame->abi_scanned = 0;
  frame->abi_seal = ~(uintptr_t)frame;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  __atomic_store_n(&ecru_abi_top_frame, frame, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* The watermark drops only once the frame is on top, where no scan raises
   it. */
ECRU_ABI_INLINE void ecru_frame_pop(struct ecru_frame *frame) {
  struct ecru_frame *top = frame->abi_below;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  __atomic_store_n(&ecru_abi_top_frame, top, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (top) __atomic_store_n(&top->abi_scanned, 0, __ATOMIC_RELAXED);
}

/* clang-format off */
/* The asm keeps the compiler from deriving the pointer after the store. */
#define ECRU_ABI_STORE_ENCODED(n, slot, value, pointer) __extension__({       \
  const volatile void *ecru_pointer_##n = (pointer);                          \
  __asm__ __volatile__("" : "+r"(ecru_pointer_##n) : : "memory");             \
  __atomic_store_n(slot, value, __ATOMIC_RELEASE);                            \
  ecru_abi_barrier((uintptr_t)ecru_pointer_##n);                              \
})
#define ecru_store_encoded(slot, value, pointer)                              \
  ECRU_ABI_NUMBERED(ECRU_ABI_STORE_ENCODED, __COUNTER__, slot, value, pointer)

#ifdef __cplusplus
} /* extern "C" */

extern "C++" {
template <typename T>
char (&ecru_abi_kind(T *const volatile *))[1];
template <typename T, size_t N>
char (&ecru_abi_kind(T (*)[N]))[2];
char (&ecru_abi_kind(...))[3];

template <bool holds>
struct ecru_abi_check {
  static_assert(holds, "a field of an Ecru type is not what it is named as");
};
}

#define ECRU_ABI_IS_POINTER(member) (sizeof ecru_abi_kind(&(member)) == 1)
#define ECRU_ABI_IS_ARRAY(member) (sizeof ecru_abi_kind(&(member)) == 2)
#define ECRU_ABI_CHECK(holds) (0 * sizeof(ecru_abi_check<(holds)>))
#else
/* An array decays after a comma. */
#define ECRU_ABI_IS_ARRAY(member)                                             \
  !__builtin_types_compatible_p(__typeof__(member),                           \
                                __typeof__(((void)0, (member))))
#define ECRU_ABI_IS_POINTER(member)                                           \
  (__builtin_classify_type(member) == __builtin_classify_type((void *)0) &&   \
   !ECRU_ABI_IS_ARRAY(member))
#define ECRU_ABI_CHECK(holds) (0 * sizeof(struct {                            \
  int ecru_unused;                                                            \
  _Static_assert(holds, "a field of an Ecru type is not what it is named as");\
}))
#endif

/* A FIELD in parentheses begins with the macro that describes it. */
#define ECRU_POINTERS(member) (ECRU_ABI_POINTERS, member, ~)
#define ECRU_EMBEDDED(member, type) (ECRU_ABI_EMBEDDED, member, type)
#define ECRU_ABI_END (ECRU_ABI_NOTHING, ~, ~)

#define ECRU_ABI_MEMBER(T, member) (((T *)0)->member)
#define ECRU_ABI_PLACE(T, member)                                             \
  offsetof(T, member), sizeof(__typeof__(ECRU_ABI_MEMBER(T, member)))
#define ECRU_ABI_POINTER(T, member, unused)                                   \
  {ECRU_ABI_CHECK(ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member))) +          \
       ECRU_ABI_PLACE(T, member), &ecru_pointer_type},
#define ECRU_ABI_POINTERS(T, member, unused)                                  \
  {ECRU_ABI_CHECK(ECRU_ABI_IS_ARRAY(ECRU_ABI_MEMBER(T, member)) &&            \
                  ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member)[0])) +       \
       ECRU_ABI_PLACE(T, member), &ecru_pointer_type},
#define ECRU_ABI_EMBEDDED(T, member, type) {ECRU_ABI_PLACE(T, member), type},
#define ECRU_ABI_NOTHING(T, member, unused)

#define ECRU_ABI_SECOND(a, b, ...) b
#define ECRU_ABI_PICK(...) ECRU_ABI_SECOND(__VA_ARGS__)
#define ECRU_ABI_PROBE(...) ~, (__VA_ARGS__),
#define ECRU_ABI_OPEN(...) __VA_ARGS__
#define ECRU_ABI_CALL(T, macro, member, type) macro(T, member, type)
#define ECRU_ABI_APPLY(...) ECRU_ABI_CALL(__VA_ARGS__)
#define ECRU_ABI_UNPACK(T, field) ECRU_ABI_APPLY(T, ECRU_ABI_OPEN field)
#define ECRU_ABI_FIELD(T, field) ECRU_ABI_UNPACK(                             \
    T, ECRU_ABI_PICK(ECRU_ABI_PROBE field, (ECRU_ABI_POINTER, field, ~), ~))
#define ECRU_ABI_FOUR(T, a, b, c, d)                                          \
  ECRU_ABI_FIELD(T, a) ECRU_ABI_FIELD(T, b)                                   \
  ECRU_ABI_FIELD(T, c) ECRU_ABI_FIELD(T, d)
#define ECRU_ABI_ENDS4 ECRU_ABI_END, ECRU_ABI_END, ECRU_ABI_END, ECRU_ABI_END
#define ECRU_ABI_ENDS12 ECRU_ABI_ENDS4, ECRU_ABI_ENDS4, ECRU_ABI_ENDS4
#define ECRU_ABI_ENDS ECRU_ABI_ENDS12, ECRU_ABI_ENDS12, ECRU_ABI_ENDS12

/* A 33rd field does not compile. The last entry is not counted. */
#define ECRU_ABI_FIELDS(type_name, T, a, b, c, d, e, f, g, h, i, j, k, l, m,  \
                        n, o, p, q, r, s, t, u, v, w, x, y, z, a2, b2, c2,    \
                        d2, e2, f2, extra, ...)                               \
  static const struct ecru_field type_name##_ecru_fields[] = {                \
      ECRU_ABI_FOUR(T, a, b, c, d) ECRU_ABI_FOUR(T, e, f, g, h)               \
      ECRU_ABI_FOUR(T, i, j, k, l) ECRU_ABI_FOUR(T, m, n, o, p)               \
      ECRU_ABI_FOUR(T, q, r, s, t) ECRU_ABI_FOUR(T, u, v, w, x)               \
      ECRU_ABI_FOUR(T, y, z, a2, b2) ECRU_ABI_FOUR(T, c2, d2, e2, f2)         \
      ECRU_ABI_FIELD(ecru_type_has_more_than_32_fields, extra) {0, 0, NULL}}

#define ECRU_ABI_DEFINE(name, T, text, offset, size, element, trace, ...)     \
  ECRU_ABI_FIELDS(name, T, __VA_ARGS__);                                      \
  static struct ecru_type name __attribute__((unused)) = {                    \
      text, sizeof(T), __alignof__(T), name##_ecru_fields,                    \
      sizeof name##_ecru_fields / sizeof(struct ecru_field) - 1,              \
      {offset, size, element}, trace, NULL, NULL, 0, 0, {0, 0}}
#define ECRU_ABI_FIXED(name, trace, T, ...)                                   \
  ECRU_ABI_DEFINE(name, T, #T, 0, 0, NULL, trace, __VA_ARGS__)
#define ECRU_ABI_FLEXIBLE(name, trace, T, member, element, ...)               \
  ECRU_ABI_DEFINE(name, T, #T, offsetof(T, member) + ECRU_ABI_CHECK(          \
                      !ECRU_ABI_IS_POINTER(ECRU_ABI_MEMBER(T, member))),      \
                  sizeof(__typeof__(ECRU_ABI_MEMBER(T, member)[0])), element, \
                  trace, __VA_ARGS__)

#define ECRU_TYPE(name, ...)                                                  \
  ECRU_ABI_FIXED(name, NULL, __VA_ARGS__, ECRU_ABI_ENDS)
#define ECRU_FLEXIBLE_TYPE(name, T, member, ...)                              \
  ECRU_ABI_FLEXIBLE(name, NULL, T, member, __VA_ARGS__, ECRU_ABI_ENDS)
#define ECRU_TRACED_TYPE(name, T, trace)                                      \
  ECRU_ABI_FIXED(name, trace, T, ECRU_ABI_ENDS)
#define ECRU_TRACED_FLEXIBLE_TYPE(name, T, member, trace)                     \
  ECRU_ABI_FLEXIBLE(name, trace, T, member, &ecru_byte_type, ECRU_ABI_ENDS)
/* clang-format on */

#endif

#endif
