#include "gc/threads/mutator.h"

#include "gc/base/chaos.h"
#include "gc/base/cpu.h"
#include "gc/base/log.h"
#include "gc/base/sanitizer.h"
#include "gc/threads/world.h"

/* Several times what marking takes, trace functions apart. */
#define HELPER_STACK (64 * KIB)

/* The fiber that the thread is on, if `address` is in its stack. */
static struct fiber *fiber_at(const struct mutator *mutator,
                              uintptr_t address) {
  struct fiber *fiber = atomic_load(&mutator->fiber);
  return fiber && range_contains(fiber->stack, address) ? fiber : NULL;
}

static bool on_known_stack(const struct mutator *self, uintptr_t address) {
  return range_contains(self->stack, address) || fiber_at(self, address);
}

static void save_stack_pointer(struct mutator *self, uintptr_t stack) {
  if (!on_known_stack(self, stack)) {
    log_fatal(
        "thread %d called Ecru on a stack whose roots cannot be found: a "
        "signal stack, or a fiber that ecru_fiber_switch was not told of",
        load_relaxed(&self->tid));
  }
  self->stack_pointer = stack;
  self->frames = self->top_frame
                     ? __atomic_load_n(self->top_frame, __ATOMIC_RELAXED)
                     : NULL;
}

void mutator_open_scope(struct mutator *self, struct precise_scope *scope,
                        uintptr_t stack) {
  save_stack_pointer(self, stack);
  *scope = (struct precise_scope){self->scope, mutator_stack(self)};
  self->scope = scope;
}

struct fiber *mutator_suspend(struct mutator *self, uintptr_t stack) {
  save_stack_pointer(self, stack);
  struct fiber *fiber = fiber_at(self, stack);
  if (fiber) {
    store_relaxed(&fiber->suspended_at, stack);
  } else {
    self->suspended_at = stack;
  }
  return fiber;
}

void mutator_land(struct mutator *self, struct fiber *fiber) {
  atomic_store(&self->fiber, fiber);
  if (fiber) {
    store_relaxed(&fiber->suspended_at, 0);
  } else {
    self->suspended_at = 0;
  }
}

static void block(struct mutator *self, uintptr_t stack) {
  save_stack_pointer(self, stack);
  sanitizer_release(self);
  atomic_store(&self->status, MUTATOR_BLOCKED);
  chaos_yield();
  if (atomic_load(&self->request)) event_signal(&self->world->answered);
}

static bool has_room_to_help(const struct mutator *self) {
  uintptr_t here = (uintptr_t)__builtin_frame_address(0);
  const struct fiber *fiber = fiber_at(self, here);
  return excess(here, fiber ? fiber->stack.start : self->stack.start) >=
         HELPER_STACK;
}

/* Waits while the thread is held or asked to park. Returns the request that it
   had to wait for, if any. */
static enum request resume(struct mutator *self) {
  struct world *world = self->world;
  enum request awaited = REQUEST_NONE;
  for (;;) {
    uint32_t seen = event_peek(&world->released);
    uint32_t blocked = MUTATOR_BLOCKED;
    if (atomic_load(&self->request) == REQUEST_PARK) {
      awaited = REQUEST_PARK;
      if (atomic_load(&world->helpers_wanted) > 0 && has_room_to_help(self) &&
          atomic_fetch_sub(&world->helpers_wanted, 1) > 0) {
        world->help(world->context);
      }
    } else if (atomic_compare_exchange_strong(&self->status, &blocked,
                                              MUTATOR_RUNNING)) {
      return awaited;
    } else if (awaited == REQUEST_NONE) {
      awaited = REQUEST_ROUND;
    }
    event_wait(&world->released, seen, world_spin_until(world), NEVER);
  }
}

static void park(struct mutator *self, uintptr_t stack) {
  struct world *world = self->world;
  atomic_fetch_add(&world->parked, 1);
  block(self, stack);
  resume(self);
  if (atomic_fetch_sub(&world->parked, 1) == 1) event_signal(&world->answered);
}

static void answer(void *arg, uintptr_t stack) {
  struct mutator *self = arg;
  struct world *world = self->world;
  for (uint32_t request; (request = atomic_load(&self->request));) {
    uint64_t start = os_now();
    chaos_yield();
    if (request == REQUEST_PARK) {
      park(self, stack);
    } else {
      save_stack_pointer(self, stack);
      world->job(world->context, self);
      chaos_yield();
      atomic_store(&self->request, REQUEST_NONE);
      event_signal(&world->answered);
    }
    mutator_note_pause(
        self, request == REQUEST_PARK ? ECRU_PAUSE_FLIP : ECRU_PAUSE_ROOTS,
        start);
  }
}

void mutator_answer(struct mutator *self) {
  store_relaxed(&self->silent, false);
  cpu_call_with_registers_saved(answer, self);
}

bool mutator_can_stop(const struct mutator *self) {
  return !load_relaxed(&self->in_library) &&
         on_known_stack(self, (uintptr_t)__builtin_frame_address(0));
}

bool mutator_interrupt(struct mutator *self) {
  bool due = atomic_exchange(&self->signalled, false);
  /* The kernel has put the interrupted registers on this stack. On a signal
     stack the thread's roots are elsewhere, so it is asked again later. */
  if (!mutator_can_stop(self) || !atomic_load(&self->request)) return due;
  atomic_fetch_add(&self->world->handlers, 1);
  if (!atomic_load(&self->world->forking)) {
    mutator_enter(self);
    mutator_answer(self);
    store_relaxed(&self->silent, true);
    mutator_leave(self);
  }
  atomic_fetch_sub(&self->world->handlers, 1);
  return due;
}

void mutator_unblock(struct mutator *self) {
  uint32_t status = MUTATOR_BLOCKED;
  if (!atomic_compare_exchange_strong(&self->status, &status,
                                      MUTATOR_RUNNING) &&
      status == MUTATOR_HELD) {
    uint64_t start = os_now();
    bool flip = resume(self) == REQUEST_PARK;
    mutator_note_pause(self, flip ? ECRU_PAUSE_FLIP : ECRU_PAUSE_ROOTS, start);
  }
}

struct blocked_call {
  struct mutator *self;
  void (*fn)(void *);
  void *arg;
};

static void call_blocked(void *arg, uintptr_t stack) {
  struct blocked_call call = *(struct blocked_call *)arg;
  block(call.self, stack);
  world_take_signal(call.self);
  call.fn(call.arg);
  mutator_unblock(call.self);
}

void mutator_call_blocked(struct mutator *self, void (*fn)(void *), void *arg) {
  cpu_call_with_registers_saved(call_blocked,
                                &(struct blocked_call){self, fn, arg});
}

struct wait {
  struct event *event;
  uint32_t seen;
  uint64_t deadline;
};

static void await_event(void *arg) {
  const struct wait *wait = arg;
  event_wait(wait->event, wait->seen, 0, wait->deadline);
}

void mutator_wait(struct mutator *self, struct event *event, uint32_t seen,
                  uint64_t deadline) {
  mutator_call_blocked(self, await_event,
                       &(struct wait){event, seen, deadline});
}

void mutator_note_pause(struct mutator *self, enum ecru_pause_kind kind,
                        uint64_t start) {
  uint64_t end = os_now();
  add_relaxed(&self->pause_ns, end - start);
  pauses_add(&self->world->pauses, kind, end - start);
  trace_span(self->world->trace, pause_name(kind), start, end);
}

struct range mutator_stack(const struct mutator *mutator) {
  if (mutator->scope) {
    return (struct range){mutator->stack_pointer,
                          frames_stack_end(mutator->frames, mutator->scope,
                                           mutator->stack_pointer)};
  }
  const struct fiber *fiber = fiber_at(mutator, mutator->stack_pointer);
  return (struct range){mutator->stack_pointer,
                        fiber ? fiber->stack.end : mutator->stack.end};
}

static void visit_stack(const struct mutator *mutator, struct range stack,
                        range_visitor *visit, void *context) {
  visit(context, stack);
  sanitizer_visit_fake_frames(mutator->fake_stack, stack, visit, context);
}

void mutator_visit_conservative(const struct mutator *mutator,
                                range_visitor *visit, void *context) {
  visit_stack(mutator, mutator_stack(mutator), visit, context);
  for (const struct precise_scope *scope = mutator->scope; scope;
       scope = scope->outer) {
    visit_stack(mutator, scope->callers, visit, context);
  }
  if (mutator->suspended_at) {
    visit_stack(mutator,
                (struct range){mutator->suspended_at, mutator->stack.end},
                visit, context);
  }
  visit(context, mutator->locals);
}

void mutator_visit_roots(const struct mutator *mutator, range_visitor *visit,
                         void *context) {
  mutator_visit_conservative(mutator, visit, context);
  frames_visit(mutator->frames, 0, visit, context);
}
