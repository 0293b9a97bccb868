/* Ecru: a concurrent, non-moving garbage collector for C and C++.

   The rules:
   1. Store every pointer into a collected object with ecru_store, ecru_cas,
      ecru_exchange or ecru_copy, in new objects too. A build with
      ecru-cc --ecru-check names the stores that you missed. Plain stores
      suffice in code that ecru-cc compiles, and with ECRU_BARRIER=pages or
      none.
   2. Keep objects reachable from a root: the registers, stack, thread-local
      variables or pthread keys of an attached thread, static data, or an added
      range. Memory from malloc is not a root. A pointer to any byte of an
      object counts.
   3. A thread must be attached before it holds a pointer. Allocating attaches
      it, and so do ecru_thread_create and ecru_thread_attach.

   Every function is thread-safe. None may be called from a signal handler
   (but ecru_call_blocking), or from a callback of dl_iterate_phdr. The child of
   a fork may use them all. */
#ifndef ECRU_H
#define ECRU_H

/* The man pages are made from the comments here. A function's first sentence is
   its summary, and a macro's comment opens with its prototype. */

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gc/base/abi.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECRU_VERSION_MAJOR 0
#define ECRU_VERSION_MINOR 2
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

/* Changes one setting of the running collector. It overrides the environment.
   Returns 0, EINVAL for an unknown name or a bad value (after a line on
   stderr), or EBUSY for a setting that is fixed at the start. */
ECRU_ABI_EXPORT int ecru_set(const char *name, const char *value);

/* Allocation. A function that allocates returns NULL with errno ENOMEM when the
   memory cannot be had. A size of 0 gives a distinct object. */

/* Allocates a collected object that may hold pointers. It is zeroed, and
   aligned as by malloc. Every aligned word in it is a possible pointer, and is
   written with ecru_store. It is freed once no root leads to it. */
ECRU_ABI_EXPORT void *ecru_alloc(size_t size);

/* Allocates a collected object that holds no pointers. It is never scanned, and
   not zeroed. */
ECRU_ABI_EXPORT void *ecru_alloc_data(size_t size);

/* Allocates a collected object with a given alignment. It is otherwise as from
   ecru_alloc. `alignment` must be a power of two, or errno is EINVAL. */
ECRU_ABI_EXPORT void *ecru_alloc_aligned(size_t alignment, size_t size);

/* Allocates a collected array. It is as ecru_alloc(count * size), with ENOMEM
   if the product overflows. */
ECRU_ABI_EXPORT void *ecru_alloc_array(size_t count, size_t size);

/* Resizes a collected object, in place or by copying. It keeps its kind or
   type; what a scanned or typed object gains is zeroed. NULL allocates. On
   failure the object is untouched; errno is EINVAL if `object` is not the start
   of a collected object. */
ECRU_ABI_EXPORT void *ecru_realloc(void *object, size_t size);

/* Copies a string into a collected object. The copy is never scanned. */
ECRU_ABI_EXPORT char *ecru_strdup(const char *string);

/* Find the object that a pointer points into. ecru_base returns its start, and
   ecru_size its whole usable size. They return NULL and 0 for free cells and
   for memory that Ecru does not own. */
ECRU_ABI_EXPORT void *ecru_base(const void *pointer);
ECRU_ABI_EXPORT size_t ecru_size(const void *pointer);

/* Sets the function that is called when memory runs out. The handler runs on
   the allocating thread when a full cycle has not made room. It returns true
   after dropping data or raising heap_limit, to have the allocation tried
   again; false to let it fail. An allocation inside the handler does not call
   it again. It must not leave by longjmp or by an exception. NULL removes the
   handler. */
typedef bool ecru_oom_handler(size_t size, void *arg);
ECRU_ABI_EXPORT void ecru_set_oom_handler(ecru_oom_handler *handler, void *arg);

/* Pointer slots. A slot is a plain, aligned pointer field. Its value may be
   NULL, an interior pointer or a pointer to memory that Ecru does not own. The
   barrier tells the collector of a store to one. ecru_store, ecru_load,
   ecru_cas and ecru_exchange check each argument's type, and evaluate it
   once. */

/* void ecru_store(T **slot, T *pointer);

   Stores a pointer in a collected object, with the barrier. It is a release
   store. */

/* T *ecru_load(T **slot);

   Loads a pointer that other threads may store. It is an acquire load. */

/* bool ecru_cas(T **slot, T **expected, T *desired);

   Compares and swaps a pointer, with the barrier. It is strong and seq_cst. If
   the slot holds `*expected`, it stores `desired` and returns true. If not, it
   writes the slot's value to `*expected` with a plain store, so `expected` must
   not lie in a collected object. */

/* T *ecru_exchange(T **slot, T *pointer);

   Swaps a pointer, with the barrier. It is seq_cst, and returns the old
   value. */

/* T *ecru_plain(T *address);

   Marks a store as meant to have no barrier. It gives its argument, and
   --ecru-check does not report a store through that, as in
   `*ecru_plain(&node->hint) = p`. The target must be kept alive some other
   way. */
#ifdef __ECRU_CC__
#define ecru_plain(address) \
  ((__typeof__(0 ? (address) : NULL))ecru_abi_plain(address))
#else
#define ecru_plain(address) (address)
#endif

/* Copies memory that may hold pointers, with the barrier. The ranges may
   overlap, as with memmove. Returns `to`. */
ECRU_ABI_EXPORT void *ecru_copy(void *to, const void *from, size_t bytes);

/* void ecru_keep_alive(variable);

   Keeps a variable's object alive up to this point. The variable holds its
   pointer, as it is, until then. This is for an object that is used only
   through a disguised pointer or a resource that it owns. */
#define ecru_keep_alive(variable) \
  __asm__ __volatile__("" : "+r"(variable) : : "memory")

/* Enclose code that stores pointers with no barrier. They nest, and hold for
   the calling thread. A cycle that overlaps them looks for written pages, as
   with barrier=pages; where the kernel refuses that, its flip scans the whole
   heap again. */
ECRU_ABI_EXPORT void ecru_unbarriered_begin(void);
ECRU_ABI_EXPORT void ecru_unbarriered_end(void);

/* Threads */

/* Create and join a thread that uses collected objects. They are as
   pthread_create and pthread_join. The new thread is attached, `arg` stays
   alive until it runs, and its result stays alive until it is joined. */
ECRU_ABI_EXPORT int ecru_thread_create(pthread_t *thread,
                                       const pthread_attr_t *attributes,
                                       void *(*start)(void *), void *arg);
ECRU_ABI_EXPORT int ecru_thread_join(pthread_t thread, void **result);

/* Begin and end a thread's use of collected objects. Attaching makes the
   caller's registers, stack and thread-local variables roots, until it detaches
   or exits. Attaching twice is harmless. ecru_thread_attach returns 0 or
   ENOMEM. */
ECRU_ABI_EXPORT int ecru_thread_attach(void);
ECRU_ABI_EXPORT void ecru_thread_detach(void);

/* Runs a function that may wait for long. Returns fn(arg). Meanwhile the
   collector neither waits for this thread nor signals it. `fn` may use objects
   that its callers keep alive, but must not store pointers to collected objects
   or hold the only one; nor may a signal handler that interrupts it. If it
   allocates, the thread counts as running from then on. It may end the thread,
   or leave by longjmp or an exception. */
ECRU_ABI_EXPORT void *ecru_call_blocking(void *(*fn)(void *), void *arg);

/* Answers the collector if it is waiting. A long loop that neither allocates
   nor calls this is interrupted by a signal instead. */
ECRU_ABI_EXPORT void ecru_safepoint(void);

/* Fibers. A fiber is a stack that the program switches to, as with
   makecontext. */

struct ecru_fiber;

/* Registers a fiber's stack. Returns NULL with errno EINVAL or ENOMEM. Only the
   stack is a root, so what a new fiber is started with must be kept alive until
   it runs. */
ECRU_ABI_EXPORT struct ecru_fiber *ecru_fiber_create(void *stack, size_t bytes);

/* Unregisters a fiber's stack. The fiber must not be running. Its stack may be
   freed as soon as this returns. */
ECRU_ABI_EXPORT void ecru_fiber_destroy(struct ecru_fiber *fiber);

/* Lets the collector skip a fiber that has not run. The caller promises that
   from now on no pointer to a collected object is written into the fiber's
   stack, even by ecru_store, while the fiber is inside ecru_fiber_switch. Flips
   and young cycles then skip it if it has not run since its last scan. */
ECRU_ABI_EXPORT void ecru_fiber_seal(struct ecru_fiber *fiber);

/* Announces a switch to another stack. It calls swap(arg), which switches to
   the stack of `to`, or to the thread's own if that is NULL, and makes no call
   to Ecru. Returns when `swap` does: when the caller is resumed, on any thread.
   A fiber may end without announcing it. */
ECRU_ABI_EXPORT void ecru_fiber_switch(struct ecru_fiber *to,
                                       void (*swap)(void *), void *arg);

/* Handles, weak references and finalizers. Each is a collected object, made by
   a function that returns NULL with errno ENOMEM as ecru_alloc does. Their
   number does not lengthen a flip. */

/* Keep an object alive from memory that is not a root. ecru_handle_get returns
   the object that the handle was created for. A handle keeps itself and its
   object alive until it is released, so it may be kept anywhere: in memory from
   malloc, or as epoll's data. */
struct ecru_handle;
ECRU_ABI_EXPORT struct ecru_handle *ecru_handle_create(void *object);
ECRU_ABI_EXPORT void *ecru_handle_get(const struct ecru_handle *handle);
ECRU_ABI_EXPORT void ecru_handle_release(struct ecru_handle *handle);

/* Refer to an object without keeping it alive. ecru_weak_get gives the object
   until a cycle finds that unreachable, and NULL ever after: before any
   finalizer of that cycle runs. Keep and store the reference like any other
   collected object. */
struct ecru_weak;
ECRU_ABI_EXPORT struct ecru_weak *ecru_weak_create(void *object);
ECRU_ABI_EXPORT void *ecru_weak_get(struct ecru_weak *weak);

/* Has a function called after an object has become unreachable. fn(object, arg)
   is called once, on Ecru's finalizer thread. It may allocate, lock, and make
   the object reachable again. Finalizers run in no particular order, and not at
   exit or shutdown. `arg` is kept alive, so it must not lead to the object. If
   the finalizer thread falls behind, this waits for it, up to a second for each
   finalizer: do not hold a lock that one takes. If file descriptors are running
   out, it waits for a cycle too. The result is needed only to cancel; errno is
   EINVAL if `object` does not point into a collected object. */
struct ecru_finalizer;
ECRU_ABI_EXPORT struct ecru_finalizer *ecru_finalizer_add(
    void *object, void (*fn)(void *object, void *arg), void *arg);

/* Cancels a finalizer. Returns true if it had not begun, and now never will. */
ECRU_ABI_EXPORT bool ecru_finalizer_cancel(struct ecru_finalizer *finalizer);

/* Waits for the finalizers that are due. Those are the ones whose objects a
   finished cycle has found unreachable. In a finalizer it returns at once. */
ECRU_ABI_EXPORT void ecru_await_finalizers(void);

/* Roots. The functions that change the roots return 0, EINVAL or ENOMEM. */

/* Makes a range of memory a root. Plain stores suffice in it. */
ECRU_ABI_EXPORT int ecru_add_roots(const void *start, size_t bytes);

/* Stops a range of memory from being a root. It undoes one ecru_add_roots with
   the same arguments, or returns ENOENT. The range may be freed as soon as this
   returns. */
ECRU_ABI_EXPORT int ecru_remove_roots(const void *start, size_t bytes);

/* Stops the scanning of a range of static data. It must hold no pointers to
   collected objects. Integers in it then keep nothing alive, and the stops of
   all threads are shorter. */
ECRU_ABI_EXPORT int ecru_exclude_roots(const void *start, size_t bytes);

/* Collection and statistics */

/* Counts memory that collected objects own elsewhere. They have come to own
   `bytes` more of it, or less if that is negative. Cycles then come in time to
   release it. A positive amount may make the caller assist or wait, as an
   allocation does. It does not count toward heap_limit. */
ECRU_ABI_EXPORT void ecru_account_external(ptrdiff_t bytes);

/* Collects garbage now. Returns when all that was unreachable at the call has
   been reclaimed, or is due for its finalizer. */
ECRU_ABI_EXPORT void ecru_collect(void);

/* Explains what keeps an object alive. It writes, as lines of text, a shortest
   path from a root to the object, or says why there is none. The caller's own
   stack is searched last. Every thread is stopped meanwhile. Returns the length
   of the whole text, as snprintf does. */
ECRU_ABI_EXPORT size_t ecru_why_alive(const void *object, char *buffer,
                                      size_t size);

/* Writes a heap profile that pprof opens, and a retention report. It runs a
   full cycle first. The report tells which roots keep the most alive, and goes
   to the file with ".retention" added to the name. `path` may be NULL for the
   file that the setting `profile` names; %p in it stands for the process's id.
   Returns 0, or after a line on stderr ENODATA if that setting is off, or the
   errno value of a failure to write. */
ECRU_ABI_EXPORT int ecru_write_profile(const char *path);

/* void ecru_get_stats(struct ecru_stats *stats);

   Copies the collector's counters. It passes on the size that the program was
   compiled with, so that the structure can grow. */
#define ecru_get_stats(stats) ecru_abi_stats((stats), sizeof(struct ecru_stats))

/* Copies the histogram of one kind of pause. Returns 0 or EINVAL. */
ECRU_ABI_EXPORT int ecru_get_pauses(enum ecru_pause_kind kind,
                                    struct ecru_pauses *pauses);

/* Reads a percentile from a histogram of pauses. Returns the nanoseconds that
   `percent` (0 to 100) of the pauses did not exceed, rounded up to a bucket's
   bound. 0 if there were none. */
ECRU_ABI_EXPORT uint64_t ecru_pause_percentile(const struct ecru_pauses *pauses,
                                               double percent);

/* Writes all statistics in the Prometheus text format. As snprintf does, it
   returns the length of the whole text and writes at most `size` bytes. */
ECRU_ABI_EXPORT size_t ecru_format_stats(char *buffer, size_t size);

/* The inline paths. Nothing below is for direct use. */

ECRU_ABI_EXPORT extern __thread struct ecru_abi_run *ecru_abi_runs
    __attribute__((tls_model("initial-exec")));
ECRU_ABI_EXPORT extern struct ecru_abi_filter ecru_abi_stores;
ECRU_ABI_EXPORT void *ecru_abi_alloc(size_t size, unsigned kind);
ECRU_ABI_EXPORT extern const uintptr_t ecru_abi_barrier_stub;
ECRU_ABI_EXPORT void ecru_abi_stats(struct ecru_stats *stats, size_t size);

/* The barrier of programs that were compiled with the header of 0.1. */
ECRU_ABI_EXPORT extern int ecru_abi_marking;
ECRU_ABI_EXPORT void ecru_abi_shade(uintptr_t pointer);

#define ECRU_ABI_INLINE \
  extern __inline__ __attribute__((gnu_inline, always_inline))

#ifdef __ECRU_CC__
/* The compiler's plugin replaces each call with its argument. */
void *ecru_abi_plain(const volatile void *address)
    __attribute__((const, nothrow));
#endif

/* Temporaries are numbered, so that the macros nest. */
#define ECRU_ABI_NUMBERED(macro, n, ...) macro(n, __VA_ARGS__)

/* The address of one of the calling thread's variables. A fiber may be resumed
   on another thread, but a compiler keeps the thread pointer across calls. */
#if defined(__aarch64__)
/* clang-format off */
#define ECRU_ABI_OWN(variable) __extension__({                                \
  uintptr_t ecru_thread, ecru_offset;                                         \
  __asm__ __volatile__("mrs %0, tpidr_el0\n\t"                                \
                       "adrp %1, :gottprel:" #variable "\n\t"                 \
                       "ldr %1, [%1, #:gottprel_lo12:" #variable "]"          \
                       : "=r"(ecru_thread), "=r"(ecru_offset));               \
  (__typeof__(&variable))(ecru_thread + ecru_offset);                         \
})
/* clang-format on */
#else
/* x86-64 reaches it through the segment register. */
#define ECRU_ABI_OWN(variable) (&variable)
#endif

ECRU_ABI_INLINE struct ecru_abi_run *ecru_abi_own_runs(void) {
  return *ECRU_ABI_OWN(ecru_abi_runs);
}

ECRU_ABI_INLINE const struct ecru_abi_head *ecru_abi_own_head(void) {
  return (const struct ecru_abi_head *)(void *)ecru_abi_own_runs() - 1;
}

ECRU_ABI_INLINE void *ecru_abi_take(struct ecru_abi_run *run, uintptr_t cell,
                                    uintptr_t next) {
  /* The next run then is in the cache when it is zeroed. */
  __builtin_prefetch((const void *)(cell + ECRU_ABI_RUN_BYTES), 0, 2);
  __atomic_store_n(ecru_plain(&run->cursor), next, __ATOMIC_RELAXED);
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

/* Whether a store needs no barrier. A thread that has come by a new black
   object must see the barrier on, even before it has answered a handshake. So
   the map is read after whichever load led to `slot`; the partner is the
   release in heap_allocate_black. x86-64 keeps loads in order. On AArch64 the
   address's dependence on the slot's does so, where an acquire would wait for
   the store to finish. */
ECRU_ABI_INLINE bool ecru_abi_passes(const volatile void *slot) {
  uintptr_t index = (uintptr_t)slot;
#if defined(__x86_64__)
  /* Compilers give each atomic load an instruction of its own. */
  bool passes;
  __asm__ __volatile__(
      "{shr $4, %1|shr %1, 4}\n\t"
      "{and %2, %1|and %1, %2}\n\t"
      "{add %3, %1|add %1, %3}\n\t"
      "{cmpb $0, (%1)|cmp byte ptr [%1], 0}"
      : "=@ccnz"(passes), "+&r"(index)
      : "m"(ecru_abi_stores.mask), "m"(ecru_abi_stores.map));
  return passes;
#else
  index = index / ECRU_ABI_GRANULE &
          __atomic_load_n(&ecru_abi_stores.mask, __ATOMIC_RELAXED);
  return __atomic_load_n(
      __atomic_load_n(&ecru_abi_stores.map, __ATOMIC_RELAXED) + index,
      __ATOMIC_RELAXED);
#endif
}

/* This call preserves nearly every general register, so the compiler spills no
   pointer for it that would stay on the stack as a false root. */
ECRU_ABI_INLINE void ecru_abi_call_barrier(const volatile void *slot,
                                           uintptr_t pointer) {
#if defined(__x86_64__)
  /* A call would write to the red zone, and to step over that here would make
     the caller's unwind information wrong. */
  __asm__ __volatile__(
      "{mov %0, %%r10|mov r10, %0}\n\t"
      "{lea .Lecru%=(%%rip), %%r11|lea r11, [rip + .Lecru%=]}\n\t"
      "{jmp *%1|jmp %1}\n"
      ".Lecru%=: endbr64"
      :
      : "r"(pointer), "r"(ecru_abi_barrier_stub), "a"(slot)
      : "memory", "cc", "r10", "r11");
#elif defined(__aarch64__)
  register uintptr_t first __asm__("x0") = pointer;
  register uintptr_t second __asm__("x1") = (uintptr_t)slot;
  __asm__ __volatile__(
      "blr %1"
      :
      : "r"(first), "r"(ecru_abi_barrier_stub), "r"(second)
      : "memory", "cc", "x30", "v0", "v1", "v2", "v3", "v4", "v5", "v6", "v7",
        "v8", "v9", "v10", "v11", "v12", "v13", "v14", "v15", "v16", "v17",
        "v18", "v19", "v20", "v21", "v22", "v23", "v24", "v25", "v26", "v27",
        "v28", "v29", "v30", "v31", "p0", "p1", "p2", "p3", "p4", "p5", "p6",
        "p7", "p8", "p9", "p10", "p11", "p12", "p13", "p14", "p15");
#else
  (void)slot;
  ecru_abi_shade(pointer);
#endif
}

/* Runs after the store, so that a thread stopped in between still has the
   pointer in a register. The processor may let the store fall behind, since
   nothing here depends on whether the slot has been scanned. */
ECRU_ABI_INLINE void ecru_abi_barrier(const volatile void *slot,
                                      uintptr_t pointer) {
  if (__builtin_constant_p(pointer) && !pointer) return;
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  if (__builtin_expect(ecru_abi_passes(slot), 1)) return;
  /* An opaque copy. The compiler would test the pointer before the map, and
     might keep only the difference below. */
  uintptr_t copy = pointer;
  __asm__ __volatile__("" : "+r"(copy));
  if (!copy) return;
  const struct ecru_abi_head *head = ecru_abi_own_head();
  if (copy - __atomic_load_n(&head->black_start, __ATOMIC_RELAXED) >=
      __atomic_load_n(&head->black_size, __ATOMIC_RELAXED)) {
    ecru_abi_call_barrier(slot, pointer);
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
  __atomic_store_n(ecru_plain(slot), pointer, __ATOMIC_RELEASE);
  ecru_abi_barrier(slot, reinterpret_cast<uintptr_t>(pointer));
}

template <typename T>
inline T *ecru_load(T *const *slot) {
  return __atomic_load_n(slot, __ATOMIC_ACQUIRE);
}

template <typename T>
inline bool ecru_cas(T **slot, T **expected,
                     typename ecru_abi_value<T>::type desired) {
  bool swapped =
      __atomic_compare_exchange_n(ecru_plain(slot), expected, desired, false,
                                  __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  if (swapped) ecru_abi_barrier(slot, reinterpret_cast<uintptr_t>(desired));
  return swapped;
}

template <typename T>
inline T *ecru_exchange(T **slot, typename ecru_abi_value<T>::type pointer) {
  T *old = __atomic_exchange_n(ecru_plain(slot), pointer, __ATOMIC_SEQ_CST);
  ecru_abi_barrier(slot, reinterpret_cast<uintptr_t>(pointer));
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
  __atomic_store_n(ecru_plain(ecru_slot_##n), ecru_value_##n,                 \
                   __ATOMIC_RELEASE);                                         \
  ecru_abi_barrier(ecru_slot_##n, (uintptr_t)ecru_value_##n);                 \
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
      ecru_plain(ecru_slot_##n), ecru_expected_##n, ecru_value_##n, false,    \
      __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);                                    \
  if (ecru_swapped_##n)                                                       \
    ecru_abi_barrier(ecru_slot_##n, (uintptr_t)ecru_value_##n);               \
  ecru_swapped_##n;                                                           \
})

#define ECRU_ABI_EXCHANGE(n, slot, pointer) __extension__({                   \
  ECRU_ABI_OPERANDS(n, slot, pointer)                                         \
  __auto_type ecru_old_##n = __atomic_exchange_n(                             \
      ecru_plain(ecru_slot_##n), ecru_value_##n, __ATOMIC_SEQ_CST);           \
  ecru_abi_barrier(ecru_slot_##n, (uintptr_t)ecru_value_##n);                 \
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

#include "mutator_api/ecru_types.h"

#endif
