/* The roots of one thread: its frames, on whatever stacks they lie, and its
   thread-local storage. docs/design.md lists the places where frames can be. */
#ifndef ECRU_GC_THREADS_THREAD_ROOTS_H
#define ECRU_GC_THREADS_THREAD_ROOTS_H

#include "gc/host/interrupt.h"
#include "gc/host/stack.h"
#include "gc/host/thread_locals.h"
#include "gc/threads/fiber.h"
#include "gc/threads/frames.h"

/* The thread's own while it runs, the collector's while it is held. */
struct thread_roots {
  struct stack stack;
  struct thread_locals locals;
  void *fake_stack;

  /* The thread's variable that holds its top frame, or NULL. */
  struct ecru_frame *const *top_frame;

  /* As of its last safepoint. */
  uintptr_t stack_pointer;
  struct ecru_frame *frames;

  /* While Ecru's handler has stopped the thread on a signal stack: the part of
     that which is in use. `stack_pointer` is then the interrupted one. */
  struct range signal_frames;

  /* While Ecru's handler has stopped the thread: its registers, or NULL. */
  const ucontext_t *interrupted;

  _Atomic(struct fiber *) fiber; /* the one it is on or entering */
  uintptr_t suspended_at;        /* as in struct fiber, for its own stack */
  bool announces_fibers;         /* it has called ecru_fiber_switch */

  const struct precise_scope *scope; /* the innermost, or NULL */

  uintptr_t declared_end; /* for the foreign_stack_finder; 0 at first */
};

/* A foreign stack is one that a thread has switched to unannounced. */
struct foreign_stack {
  uintptr_t end; /* of the frames to scan */

  /* The program has told of it, and so also tells of the stacks that it has
     left. If not, the end may be a guess, and all of the thread's own
 stack is scanned too. */
  bool declared;
};

/* Called in a stop, for a thread whose stack pointer is on one. */
typedef struct foreign_stack foreign_stack_finder(
    const struct thread_roots *roots, uintptr_t pointer);

/* From now on, threads may be stopped on any stack. */
void thread_roots_allow_foreign_stacks(foreign_stack_finder *finder);

/* These are for the thread itself. */

/* False if memory ran out. */
bool thread_roots_init(struct thread_roots *roots);

/* Whether the address is in the thread's own stack or in its fiber's, or
   foreign stacks are allowed. */
bool thread_roots_on_known_stack(struct thread_roots *roots, uintptr_t address);

/* The end of its own stack or its fiber's, if the address is in that; else 0.
 * It changes nothing. */
uintptr_t thread_roots_stack_end(const struct thread_roots *roots,
                                 uintptr_t address);

/* At a safepoint, where all that the program holds lies from `stack` up. */
void thread_roots_save(struct thread_roots *roots, uintptr_t stack);

/* In Ecru's handler, whose callers' values lie from `stack` up. Sets
   `signal_frames`, and returns the stack pointer to save; or 0 if the thread's
   frames cannot be found from here. */
uintptr_t thread_roots_locate(struct thread_roots *roots, uintptr_t stack,
                              const struct interruption *interruption);

static inline void thread_roots_leave_handler(struct thread_roots *roots) {
  roots->signal_frames = (struct range){0, 0};
  roots->interrupted = NULL;
}

/* The bytes of stack that the caller may still use; 0 if that is unknown. */
uintptr_t thread_roots_stack_room(struct thread_roots *roots);

/* Makes the present stack a root from `stack` up, and returns its fiber, or
   NULL for the thread's own. thread_roots_land undoes that when it is
   resumed. */
struct fiber *thread_roots_suspend(struct thread_roots *roots, uintptr_t stack);
void thread_roots_land(struct thread_roots *roots, struct fiber *fiber);

/* Opens a scope, whose callers' part of the stack begins at `stack`. */
void thread_roots_open_scope(struct thread_roots *roots,
                             struct precise_scope *scope, uintptr_t stack);

/* These are for a thread that is held or at its own safepoint. */

/* Whether it is on a foreign stack. Its roots can then be visited only in a
   stop. */
bool thread_roots_are_foreign(const struct thread_roots *roots);

/* The conservative top of the stack that it is on. */
struct range thread_roots_top(const struct thread_roots *roots);

/* Visits all but its precise frames and its dynamic TLS. */
void thread_roots_visit_conservative(const struct thread_roots *roots,
                                     range_visitor *visit, void *context);

/* Visits all. The caller is inside image_call_frozen. */
void thread_roots_visit(const struct thread_roots *roots, range_visitor *visit,
                        void *context);

#endif
