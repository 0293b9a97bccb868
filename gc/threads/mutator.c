#include "gc/threads/mutator.h"

#include "gc/os/chaos.h"
#include "gc/os/cpu.h"
#include "gc/os/sanitizer.h"
#include "gc/threads/world.h"

/* The stack that a parked thread must have left to help with marking: several
   times what that takes, trace functions apart. */
#define HELPER_STACK (64 * KIB)

/* A round that has taken the first time is waiting for a thread with no CPU.
   One that has taken the second is waiting for something else. */
#define LATE_ROUND (100 * MICROSECOND)
#define HOPELESS_ROUND (20 * MILLISECOND)

/* Where the scan begins, for a function that cpu_call_with_registers_saved has
   given `words`. */
static uintptr_t scan_start(const struct mutator *self,
                            const uintptr_t *words) {
  return self->program_frames ? self->program_frames : (uintptr_t)words;
}

static void block(struct mutator *self, uintptr_t stack) {
  thread_roots_save(&self->roots, stack);
  sanitizer_release(self);
  atomic_store(&self->status, MUTATOR_BLOCKED);
  chaos_yield();
  if (atomic_load(&self->request)) event_signal(&self->world->answered);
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
      if (atomic_load(&world->helpers_wanted) > 0 &&
          thread_roots_stack_room(&self->roots) >= HELPER_STACK &&
          atomic_fetch_sub(&world->helpers_wanted, 1) > 0) {
        world->help(world->context);
        cpu_clear_stack();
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

/* For a thread that has just begun to run again. It is tested only now, since
   it may be raised whenever the thread is held. */
static void stay_if_suspended(struct mutator *self) {
  struct event *released = &self->world->released;
  while (unlikely(atomic_load(&self->suspended))) {
    uint64_t mask = interrupt_defer();
    uint32_t seen = event_peek(released);
    block(self, self->roots.stack_pointer);
    if (atomic_load(&self->suspended)) event_wait(released, seen, 0, NEVER);
    resume(self);
    interrupt_restore(mask);
  }
}

static void park(struct mutator *self, uintptr_t stack) {
  struct world *world = self->world;
  atomic_fetch_add(&world->parked, 1);
  block(self, stack);
  resume(self);
  if (atomic_fetch_sub(&world->parked, 1) == 1) event_signal(&world->answered);
  if (!self->is_in_handler) stay_if_suspended(self);
}

static void answer(struct mutator *self, uintptr_t stack) {
  struct world *world = self->world;
  uint64_t mask = interrupt_defer();
  for (uint32_t request; (request = atomic_load(&self->request));) {
    uint64_t start = os_now();
    chaos_yield();
    if (request == REQUEST_PARK) {
      park(self, stack);
    } else {
      thread_roots_save(&self->roots, stack);
      world->job(world->context, self);
      chaos_yield();
      atomic_store(&self->request, REQUEST_NONE);
      event_signal(&world->answered);
    }
    mutator_note_pause(
        self, request == REQUEST_PARK ? ECRU_PAUSE_FLIP : ECRU_PAUSE_ROOTS,
        start);
  }
  interrupt_restore(mask);
}

static uintptr_t answer_poll(uintptr_t *words) {
  struct mutator *self = (struct mutator *)words[0];
  store_relaxed(&self->silent, false);
  answer(self, scan_start(self, words));
  return 0;
}

void mutator_answer(struct mutator *self) {
  cpu_call_with_registers_saved((uintptr_t)self, 0, 0, answer_poll);
}

static void answer_and_leave(struct mutator *self, uintptr_t program_frames) {
  do {
    mutator_enter_from(self, program_frames);
    answer(self, program_frames);
  } while (!mutator_try_leave(self));
}

void mutator_leave_slowly(struct mutator *self, uintptr_t program_frames) {
  store_relaxed(&self->silent, false);
  answer_and_leave(self, program_frames);
}

uintptr_t mutator_leave_entry(uintptr_t *words) {
  mutator_leave_slowly((struct mutator *)words[0], (uintptr_t)words);
  return 0;
}

bool mutator_can_stop(struct mutator *self) {
  return !load_relaxed(&self->in_library) &&
         thread_roots_on_known_stack(&self->roots,
                                     (uintptr_t)__builtin_frame_address(0));
}

/* The kernel has put the interrupted registers on this stack. If the thread's
   frames cannot be found from here, it is asked again later. */
static uintptr_t answer_signal(uintptr_t *words) {
  struct mutator *self = (struct mutator *)words[0];
  const struct interruption *interruption = (const void *)words[1];
  uintptr_t stack = thread_roots_locate(
      &self->roots,
      interruption->frame ? interruption->frame : (uintptr_t)words,
      interruption);
  if (!stack) return 0;
  self->roots.interrupted = interruption->context;
  store_relaxed(&self->silent, true);
  self->is_in_handler = true;
  answer_and_leave(self, stack);
  self->is_in_handler = false;
  /* A fork waits for the handlers. This one takes no more locks. */
  atomic_fetch_sub(&self->world->handlers, 1);
  stay_if_suspended(self);
  atomic_fetch_add(&self->world->handlers, 1);
  thread_roots_leave_handler(&self->roots);
  return 0;
}

bool mutator_interrupt(struct mutator *self,
                       const struct interruption *interruption) {
  bool due = atomic_exchange(&self->signalled, false);
  if (load_relaxed(&self->in_library) || !atomic_load(&self->request)) {
    return due;
  }
  /* The program may have installed the handler again, with another mask. */
  uint64_t mask = interrupt_defer();
  atomic_fetch_add(&self->world->handlers, 1);
  if (!atomic_load(&self->world->forking)) {
    cpu_call_with_registers_saved((uintptr_t)self, (uintptr_t)interruption, 0,
                                  answer_signal);
  }
  atomic_fetch_sub(&self->world->handlers, 1);
  interrupt_restore(mask);
  return due;
}

void mutator_block(struct mutator *self) {
  self->allocated_at_wait = load_relaxed(&self->allocated_bytes);
  self->has_waited = true;
  store_relaxed(&self->waiting, true);
  world_note_cpu(self->world);
  block(self, self->program_frames);
  world_take_signal(self);
}

void mutator_unblock(struct mutator *self) {
  store_relaxed(&self->waiting, false);
  uint32_t status = MUTATOR_BLOCKED;
  if (!atomic_compare_exchange_strong(&self->status, &status,
                                      MUTATOR_RUNNING) &&
      status == MUTATOR_HELD) {
    uint64_t mask = interrupt_defer();
    uint64_t start = os_now();
    bool flip = resume(self) == REQUEST_PARK;
    mutator_note_pause(self, flip ? ECRU_PAUSE_FLIP : ECRU_PAUSE_ROOTS, start);
    interrupt_restore(mask);
  }
  stay_if_suspended(self);
}

static uintptr_t call_blocked(uintptr_t *words) {
  struct mutator *self = (struct mutator *)words[0];
  uint64_t mask = interrupt_defer();
  block(self, scan_start(self, words));
  ((void (*)(void *))words[1])((void *)words[2]);
  mutator_unblock(self);
  interrupt_restore(mask);
  return 0;
}

void mutator_call_blocked(struct mutator *self, void (*fn)(void *), void *arg) {
  cpu_call_with_registers_saved((uintptr_t)self, (uintptr_t)fn, (uintptr_t)arg,
                                call_blocked);
}

static void yield(void *unused) {
  (void)unused;
  os_yield();
}

void mutator_give_way(struct mutator *self) {
  uint64_t began = load_relaxed(&self->world->round_began);
  if (likely(!began) || !load_relaxed(&self->world->crowded)) return;
  uint64_t now = os_now();
  if (now < began + LATE_ROUND || now > began + HOPELESS_ROUND) return;
  mutator_call_blocked(self, yield, NULL);
  if (os_now() - now > WAKE_TIME)
    mutator_note_pause(self, ECRU_PAUSE_ROOTS, now);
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
  struct wait wait = {event, seen, deadline};
  do {
    /* The finalizer thread takes none of the program's signals. */
    if (!self->finalizes) {
      wait.deadline = min_u64(deadline, os_now() + LONGEST_DEFERRAL);
    }
    mutator_call_blocked(self, await_event, &wait);
  } while (wait.deadline < deadline && event_peek(event) == seen);
}

void mutator_note_pause(struct mutator *self, enum ecru_pause_kind kind,
                        uint64_t start) {
  uint64_t end = os_now();
  add_relaxed(&self->pause_ns, end - start);
  pauses_add(&self->world->pauses, kind, end - start);
  trace_span(self->world->trace, pause_name(kind), start, end);
}
