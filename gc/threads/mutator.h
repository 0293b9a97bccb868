/* A mutator: one attached thread, and its side of the handshakes.

   RUNNING  only the thread touches its record, cache and marker stack
   BLOCKED  its registers are on its stack, and the collector may take hold
   HELD     the collector is acting for it; it cannot run until let go
   VACANT   the thread has detached, and the record awaits reuse

   The thread moves between RUNNING and BLOCKED, the collector between BLOCKED
   and HELD. Parking for a flip is blocking until the flip is over. */
#ifndef ECRU_GC_THREADS_MUTATOR_H
#define ECRU_GC_THREADS_MUTATOR_H

#include "gc/heap/cache.h"
#include "gc/threads/fiber.h"
#include "gc/threads/frames.h"

enum mutator_status {
  MUTATOR_VACANT,
  MUTATOR_RUNNING,
  MUTATOR_BLOCKED,
  MUTATOR_HELD
};

enum request { REQUEST_NONE, REQUEST_ROUND, REQUEST_PARK };

/* Grey cells that one thread has not published yet. gc/mark works it. */
struct marker_stack {
  struct packet *packet; /* or NULL */
  uint64_t marked_bytes;
};

struct mutator {
  /* The thread's own while it runs, the collector's while it is held. The
     stores to `status` hand them over. */
  struct cache cache;
  struct marker_stack grey;
  uintptr_t stack_pointer;       /* as of its last safepoint */
  uintptr_t suspended_at;        /* of its own stack, as in a fiber */
  _Atomic(struct fiber *) fiber; /* that it is on or switching to, or NULL */
  uint64_t unpaid_bytes;         /* handed to it since it last assisted */
  uint64_t assisted_bytes;       /* scanned during the present allocation */
  unsigned unbarriered;          /* the depth of its unbarriered regions */
  struct ecru_frame *frames;     /* the top one, as of its last safepoint */
  const struct precise_scope *scope; /* the innermost, or NULL */

  /* Constant while the thread is attached; written under the registry's
     lock. */
  struct world *world;
  struct range stack;
  struct range locals; /* empty if they lie within the stack */
  /* the thread sets this itself, or NULL */
  struct ecru_frame *const *top_frame;
  void *fake_stack;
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

  /* Relaxed hints and figures, written by the thread. */
  _Atomic bool silent; /* its last answer needed the signal */
  _Atomic uint64_t allocated_bytes;
  _Atomic uint64_t pause_ns;

  _Atomic(struct mutator *) next; /* in the registry */
  struct mutator *next_asked;     /* the handshake's own list */
};

/* Answers the collector's request, if one is pending. */
void mutator_answer(struct mutator *self);

static inline void mutator_poll(struct mutator *self) {
  if (unlikely(load_relaxed(&self->request))) mutator_answer(self);
}

/* Between these two the thread may hold locks and half-made cells, so only its
   own polls answer the collector. */
static inline void mutator_enter(struct mutator *self) {
  store_relaxed(&self->in_library, true);
  atomic_signal_fence(memory_order_seq_cst);
  /* The program may have loaded its pointers without an acquire. This pairs
     with the fence in heap_colour, so the library knows of their cells. */
  atomic_thread_fence(memory_order_acquire);
}

static inline void mutator_leave(struct mutator *self) {
  for (;;) {
    store_release(&self->in_library, false);
    /* A signal that came too early to be served left its request behind. */
    atomic_signal_fence(memory_order_seq_cst);
    if (likely(!load_relaxed(&self->request))) return;
    mutator_enter(self);
    mutator_answer(self);
  }
}

/* False in a signal handler that has interrupted the library, and on a stack
   that is neither the thread's own nor its fiber's. */
bool mutator_can_stop(const struct mutator *self);

/* The signal handler's work. Returns whether the thread was due a signal. */
bool mutator_interrupt(struct mutator *self);

/* Calls fn(arg) with the thread blocked. The thread is in the library. */
void mutator_call_blocked(struct mutator *self, void (*fn)(void *), void *arg);

/* Ends the blocking before `fn` returns. Does nothing to a running thread. */
void mutator_unblock(struct mutator *self);

/* Blocks until the event moves on from `seen`, or until `deadline`. */
void mutator_wait(struct mutator *self, struct event *event, uint32_t seen,
                  uint64_t deadline);

/* Makes the present stack a root from `stack` up, and returns its fiber, or
   NULL for the thread's own. mutator_land undoes that when it is resumed. */
struct fiber *mutator_suspend(struct mutator *self, uintptr_t stack);
void mutator_land(struct mutator *self, struct fiber *fiber);

/* Records a pause that began at `start` and ends now. */
void mutator_note_pause(struct mutator *self, enum ecru_pause_kind kind,
                        uint64_t start);

/* Opens a scope, whose callers' part of the stack begins at `stack`. */
void mutator_open_scope(struct mutator *self, struct precise_scope *scope,
                        uintptr_t stack);

/* These are for a thread that is held or at its own safepoint: the conservative
   top of the stack that it is on, its roots but for its frames, and all. */
struct range mutator_stack(const struct mutator *mutator);
void mutator_visit_conservative(const struct mutator *mutator,
                                range_visitor *visit, void *context);
void mutator_visit_roots(const struct mutator *mutator, range_visitor *visit,
                         void *context);

#endif
