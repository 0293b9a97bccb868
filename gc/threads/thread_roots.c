#include "gc/threads/thread_roots.h"

#include "gc/host/signal_frame.h"
#include "gc/os/log.h"
#include "gc/os/sanitizer.h"
#include "gc/os/thread.h"

/* The room that answering the collector needs on a signal stack, which may be
   small. */
#define HANDLER_STACK (2 * KIB)

/* Only under SS_AUTODISARM can one signal stack lead to another. */
#define MOST_SIGNAL_STACKS 4

bool thread_roots_init(struct thread_roots *roots) {
  *roots = (struct thread_roots){.locals = thread_locals_find(),
                                 .fake_stack = sanitizer_fake_stack()};
  return stack_find(&roots->stack);
}

/* The fiber that the thread is on, if `address` is in its stack. */
static struct fiber *fiber_at(const struct thread_roots *roots,
                              uintptr_t address) {
  struct fiber *fiber = atomic_load(&roots->fiber);
  return fiber && range_contains(fiber->stack, address) ? fiber : NULL;
}

/* A process has one collector, so this may be global. */
static _Atomic(foreign_stack_finder *) find_foreign_stack;

void thread_roots_allow_foreign_stacks(foreign_stack_finder *finder) {
  atomic_store(&find_foreign_stack, finder);
}

static bool is_on_own_stack(struct thread_roots *roots, uintptr_t address) {
  return fiber_at(roots, address) || stack_holds(&roots->stack, address);
}

bool thread_roots_on_known_stack(struct thread_roots *roots,
                                 uintptr_t address) {
  return is_on_own_stack(roots, address) || atomic_load(&find_foreign_stack);
}

uintptr_t thread_roots_stack_end(const struct thread_roots *roots,
                                 uintptr_t address) {
  const struct fiber *fiber = fiber_at(roots, address);
  if (fiber) return fiber->stack.end;
  struct stack stack = roots->stack;
  return stack_holds(&stack, address) ? stack.end : 0;
}

bool thread_roots_are_foreign(const struct thread_roots *roots) {
  return atomic_load(&find_foreign_stack) &&
         !thread_roots_stack_end(roots, roots->stack_pointer);
}

void thread_roots_save(struct thread_roots *roots, uintptr_t stack) {
  if (!thread_roots_on_known_stack(roots, stack)) {
    log_fatal(
        "thread %d called Ecru on a stack whose roots cannot be found: a "
        "signal stack, or a fiber that ecru_fiber_switch was not told of",
        os_thread_id());
  }
  roots->stack_pointer = stack;
  roots->frames = roots->top_frame
                      ? __atomic_load_n(roots->top_frame, __ATOMIC_RELAXED)
                      : NULL;
}

/* Where the frames begin that a signal interrupted at `origin`; 0 if that is on
   no known stack. */
static uintptr_t interrupted_frames(const struct thread_roots *roots,
                                    uintptr_t origin) {
  const struct fiber *fiber = fiber_at(roots, origin);
  if (fiber) return max_u64(origin - RED_ZONE, fiber->stack.start);
  struct stack stack = roots->stack;
  if (!stack_holds(&stack, origin)) return 0;
  return stack_holds(&stack, origin - RED_ZONE) ? origin - RED_ZONE
                                                : stack.start;
}

uintptr_t thread_roots_locate(struct thread_roots *roots, uintptr_t stack,
                              const struct interruption *interruption) {
  struct range signal_stack = interrupt_signal_stack(interruption);
  /* SS_AUTODISARM hides a signal stack while a handler is on it. */
  if (!signal_stack.end && !is_on_own_stack(roots, stack)) {
    signal_stack = signal_frame_find_stack(stack);
  }
  struct range frames = {stack, signal_stack.end};
  uintptr_t origin = range_contains(signal_stack, stack)
                         ? stack_find_nested(frames).signalled_at
                         : 0;
  if (!origin) return thread_roots_on_known_stack(roots, stack) ? stack : 0;
  if (excess((uintptr_t)__builtin_frame_address(0), signal_stack.start) <
      HANDLER_STACK) {
    return 0;
  }
  stack = interrupted_frames(roots, origin);
  if (!stack && atomic_load(&find_foreign_stack)) stack = origin - RED_ZONE;
  /* A goroutine may have been called from C, whose frames may lie anywhere on
     the thread's own stack. */
  if (!stack && stack_host_is_go()) stack = stack_floor(roots->stack);
  if (stack) roots->signal_frames = frames;
  return stack;
}

/* The frames from `start` up that are scanned conservatively. */
static struct range conservative_part(const struct thread_roots *roots,
                                      uintptr_t start) {
  if (roots->scope && start < roots->scope->callers.start &&
      fiber_at(roots, start) == fiber_at(roots, roots->scope->callers.start)) {
    return (struct range){start,
                          frames_stack_end(roots->frames, roots->scope, start)};
  }
  const struct fiber *fiber = fiber_at(roots, start);
  return (struct range){start, fiber ? fiber->stack.end : roots->stack.end};
}

struct range thread_roots_top(const struct thread_roots *roots) {
  if (thread_roots_are_foreign(roots)) return (struct range){0, 0};
  return conservative_part(roots, roots->stack_pointer);
}

uintptr_t thread_roots_stack_room(struct thread_roots *roots) {
  if (roots->signal_frames.end || thread_roots_are_foreign(roots)) return 0;
  struct nested_stack nested = stack_find_nested(thread_roots_top(roots));
  if (nested.signalled_at) return 0;
  uintptr_t here = (uintptr_t)__builtin_frame_address(0);
  const struct fiber *fiber = fiber_at(roots, here);
  if (fiber) return excess(here, fiber->stack.start);
  return nested.may_be_context ? 0 : stack_room(roots->stack, here);
}

struct fiber *thread_roots_suspend(struct thread_roots *roots,
                                   uintptr_t stack) {
  thread_roots_save(roots, stack);
  roots->announces_fibers = true;
  struct fiber *fiber = fiber_at(roots, stack);
  if (fiber) {
    store_relaxed(&fiber->suspended_at, stack);
    store_release(&fiber->suspensions, load_relaxed(&fiber->suspensions) + 1);
  } else {
    roots->suspended_at = stack;
  }
  return fiber;
}

void thread_roots_land(struct thread_roots *roots, struct fiber *fiber) {
  atomic_store(&roots->fiber, fiber);
  if (fiber) {
    store_relaxed(&fiber->suspended_at, 0);
  } else {
    roots->suspended_at = 0;
  }
}

void thread_roots_open_scope(struct thread_roots *roots,
                             struct precise_scope *scope, uintptr_t stack) {
  thread_roots_save(roots, stack);
  *scope = (struct precise_scope){roots->scope, thread_roots_top(roots)};
  roots->scope = scope;
}

struct visit {
  const struct thread_roots *roots;
  range_visitor *visit;
  void *context;
};

static void visit_frames(const struct visit *visit, struct range frames) {
  visit->visit(visit->context, frames);
  sanitizer_visit_fake_frames(visit->roots->fake_stack, frames, visit->visit,
                              visit->context);
}

/* Visits the frames from the stack pointer up. The thread may be running on an
   array inside one of its own frames (see struct nested_stack), and the frames
   that led there are then visited too. If they cannot be found, the whole stack
   is. */
static void visit_running_frames(const struct visit *visit) {
  const struct thread_roots *roots = visit->roots;
  uintptr_t start = roots->stack_pointer;
  for (unsigned hops = 0; start && hops <= MOST_SIGNAL_STACKS; hops++) {
    struct range frames = conservative_part(roots, start);
    visit_frames(visit, frames);
    struct nested_stack nested = stack_find_nested(frames);
    if (nested.may_be_context && !roots->announces_fibers) break;
    if (!nested.signalled_at) return;
    start = interrupted_frames(roots, nested.signalled_at);
  }
  visit_frames(visit,
               (struct range){stack_floor(roots->stack), roots->stack.end});
}

/* Returns whether it has visited the thread's own stack. */
static bool visit_foreign_frames(const struct visit *visit) {
  const struct thread_roots *roots = visit->roots;
  struct foreign_stack stack =
      atomic_load(&find_foreign_stack)(roots, roots->stack_pointer);
  struct range frames = {roots->stack_pointer, stack.end};
  if (stack.declared) {
    visit_frames(visit, frames);
    return false;
  }
  stack_visit_readable(frames, visit->visit, visit->context);
  visit_frames(visit,
               (struct range){stack_floor(roots->stack), roots->stack.end});
  return true;
}

void thread_roots_visit_conservative(const struct thread_roots *roots,
                                     range_visitor *visit, void *context) {
  const struct visit walk = {roots, visit, context};
  if (roots->signal_frames.end) visit_frames(&walk, roots->signal_frames);
  bool has_seen_own_stack = true;
  if (thread_roots_are_foreign(roots)) {
    has_seen_own_stack = visit_foreign_frames(&walk);
  } else {
    visit_running_frames(&walk);
  }
  for (const struct precise_scope *scope = roots->scope; scope;
       scope = scope->outer) {
    visit_frames(&walk, scope->callers);
  }
  if (roots->suspended_at) {
    visit_frames(&walk, (struct range){roots->suspended_at, roots->stack.end});
  }
  /* Every thread but the first has its static TLS at the top of its stack. */
  if (!has_seen_own_stack ||
      !range_contains((struct range){roots->stack.start, roots->stack.end},
                      roots->locals.fixed.start)) {
    visit(context, roots->locals.fixed);
  }
  thread_locals_visit_keys(&roots->locals, visit, context);
}

void thread_roots_visit(const struct thread_roots *roots, range_visitor *visit,
                        void *context) {
  thread_roots_visit_conservative(roots, visit, context);
  thread_locals_visit_dynamic(&roots->locals, visit, context);
  frames_visit(roots->frames, 0, visit, context);
}
