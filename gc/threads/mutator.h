/* A mutator: one attached thread, and its side of the handshakes.

   RUNNING  only the thread touches its record, cache and marker stack
   BLOCKED  its registers are on its stack, and the collector may take hold
   HELD     the collector is acting for it; it cannot run until let go
   VACANT   the thread has detached, and the record awaits reuse

   The thread moves between RUNNING and BLOCKED, the collector between BLOCKED
   and HELD. Parking for a flip is blocking until the flip is over.

   The program's code must not move pointers on a thread that is not RUNNING. So
   its signals are deferred meanwhile, except in a blocking call that it has
   declared. */
#ifndef ECRU_GC_THREADS_MUTATOR_H
#define ECRU_GC_THREADS_MUTATOR_H

#include "gc/heap/cache.h"
#include "gc/os/cpu.h"
#include "gc/threads/thread_roots.h"

/* A long wait is cut into slices of this length, between which the thread runs
   and takes the signals that were deferred. */
#define LONGEST_DEFERRAL (20 * MILLISECOND)

enum mutator_status {
  MUTATOR_VACANT,
  MUTATOR_RUNNING,
  MUTATOR_BLOCKED,
  MUTATOR_HELD
};

enum request { REQUEST_NONE, REQUEST_ROUND, REQUEST_PARK };

/* Grey cells that one thread has not published yet. Only gc/mark looks
   inside. */
struct marker_stack {
  struct packet *packet; /* or NULL */
  uint64_t marked_bytes;
};

struct mutator {
  /* The thread's own while it runs, the collector's while it is held. The
     stores to `status` hand them over. */
  struct cache cache;
  struct marker_stack grey;
  struct packet *log;  /* its part of the remembered set, or NULL */
  unsigned old_stores; /* see OLD_STORES_PER_ENTRY */
  struct thread_roots roots;
  /* Per-thread state of higher folders, which the world only zeroes. These four
     belong to gc/alloc, and the last to gc/cycle/unbarriered.c. */
  uint64_t unpaid_bytes;   /* allocated since it last assisted */
  uint64_t assisted_bytes; /* scanned during the present allocation */
  uint64_t assisted_in;    /* the last cycle in which it owed an assist */
  uint64_t respite_until;  /* it does not assist before that time */
  unsigned unbarriered;    /* the depth of its unbarriered regions */

  /* The thread's own, inside the library: where the program's frames begin, if
     the library's own hold no pointer that matters; else 0. */
  uintptr_t program_frames;

  /* The thread's own: allocated_bytes at its last declared wait, if any. */
  uint64_t allocated_at_wait;
  bool has_waited;

  bool is_in_handler; /* the thread's own: it is answering Ecru's signal */

  /* Constant while the thread is attached; written under the registry's
     lock. */
  struct world *world;
  _Atomic int tid;
  bool finalizes; /* it is the finalizer thread, which sets this itself */

  /* Written by the thread alone. While set, the signal handler does nothing.
     Its clearing releases the thread's work to a collector that finds it
     dead. */
  _Atomic bool in_library;

  /* Sequentially consistent: each side writes one, then reads the other's. */
  _Atomic uint32_t request;
  _Atomic uint32_t status;
  _Atomic bool signalled; /* a signal is on its way */

  /* While this is not 0, a thread that stops blocking blocks again. Others
     raise it while they hold the thread, and signal `released` once it is 0. */
  _Atomic unsigned suspended;

  /* Relaxed hints and figures, written by the thread. */
  _Atomic bool silent;  /* its last answer needed the signal */
  _Atomic bool waiting; /* in a declared wait */
  _Atomic uint64_t allocated_bytes;
  _Atomic uint64_t pause_ns;

  /* Those two when the cycle began; guarded by the registry's lock. */
  uint64_t allocated_before;
  uint64_t pause_ns_before;

  _Atomic(struct mutator *) next; /* in the registry */
  struct mutator *next_asked;     /* the handshake's own list */
};

/* Answers the collector's request, if one is pending. */
void mutator_answer(struct mutator *self);

static inline void mutator_poll(struct mutator *self) {
  if (unlikely(load_relaxed(&self->request))) mutator_answer(self);
}

/* Between entering and leaving, the thread may hold locks and half-made cells,
   so only its own polls answer the collector.

   With `program_frames`, the words of cpu_call_with_registers_saved, the
   library's frames are not scanned. Any pointer that they hold across a
   safepoint must then be in those words too. */
static inline void mutator_enter_from(struct mutator *self,
                                      uintptr_t program_frames) {
  store_relaxed(&self->in_library, true);
  atomic_signal_fence(memory_order_seq_cst);
  /* The program may have loaded its pointers without an acquire. This pairs
     with the fence in heap_colour, so the library knows of their cells. */
  atomic_thread_fence(memory_order_acquire);
  self->program_frames = program_frames;
}

static inline void mutator_enter(struct mutator *self) {
  mutator_enter_from(self, 0);
}

/* Leaves the library. Returns false if a request is pending, which the caller
   must answer: a signal that came while the thread was inside has done
   nothing. */
static inline bool mutator_try_leave(struct mutator *self) {
  store_release(&self->in_library, false);
  atomic_signal_fence(memory_order_seq_cst);
  return likely(!load_relaxed(&self->request));
}

/* The slow paths of the two functions below. */
void mutator_leave_slowly(struct mutator *self, uintptr_t program_frames);
cpu_entry mutator_leave_entry;

static inline void mutator_leave_from(struct mutator *self,
                                      uintptr_t program_frames) {
  if (!mutator_try_leave(self)) mutator_leave_slowly(self, program_frames);
}

static inline void mutator_leave(struct mutator *self) {
  if (!mutator_try_leave(self)) {
    cpu_call_with_registers_saved((uintptr_t)self, 0, 0, mutator_leave_entry);
  }
}

/* False in a signal handler that has interrupted the library, and on a stack
   that is neither the thread's own nor its fiber's. */
bool mutator_can_stop(struct mutator *self);

/* The signal handler's work. Returns whether the thread was due a signal. */
bool mutator_interrupt(struct mutator *self,
                       const struct interruption *interruption);

/* Calls fn(arg) with the thread blocked and its signals deferred. The thread is
   in the library. */
void mutator_call_blocked(struct mutator *self, void (*fn)(void *), void *arg);

/* Begins a blocking call that the program has declared, after
   mutator_enter_from. */
void mutator_block(struct mutator *self);

/* Ends the blocking. Does nothing to a running thread. */
void mutator_unblock(struct mutator *self);

/* If a round is late on a crowded machine, lets the threads that have yet to
   answer it have this one's CPU. */
void mutator_give_way(struct mutator *self);

/* Blocks until the event moves on from `seen`, or until `deadline`. */
void mutator_wait(struct mutator *self, struct event *event, uint32_t seen,
                  uint64_t deadline);

static inline void mutator_note_allocation(struct mutator *self, size_t bytes) {
  store_relaxed(&self->allocated_bytes,
                load_relaxed(&self->allocated_bytes) + bytes);
}

/* The bytes handed to the thread since its last declared wait, or
   UINT64_MAX. */
static inline uint64_t mutator_since_wait(const struct mutator *self) {
  return self->has_waited
             ? load_relaxed(&self->allocated_bytes) - self->allocated_at_wait
             : UINT64_MAX;
}

/* Records a pause that began at `start` and ends now. */
void mutator_note_pause(struct mutator *self, enum ecru_pause_kind kind,
                        uint64_t start);

#endif
