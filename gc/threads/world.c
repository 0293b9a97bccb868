#include "gc/threads/world.h"

#include <stdlib.h>

#include "gc/host/interrupt.h"
#include "gc/os/chaos.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/os/rcu.h"

/* Vacant records that are kept for threads to come. */
#define SPARE_RECORDS 16

void world_init(struct world *world, int signal, unsigned cpus, uint64_t quota,
                struct trace *trace) {
  world->signal = signal;
  world->cpus = cpus;
  world->quota = quota;
  world->trace = trace;
  lock_init(&world->lock);
}

void world_destroy(struct world *world) {
  for (struct mutator *next = load_relaxed(&world->first); next;) {
    struct mutator *mutator = next;
    next = load_relaxed(&mutator->next);
    free(mutator);
  }
}

void world_set_jobs(struct world *world, mutator_job *retire,
                    void (*help)(void *context), void *context) {
  world->retire = retire;
  world->help = help;
  world->context = context;
}

void world_want_helpers(struct world *world, int helpers) {
  atomic_store(&world->helpers_wanted, helpers);
  if (helpers) event_signal(&world->released);
}

/* The caller holds the lock. */
static struct mutator *find_vacant(struct world *world) {
  if (load_relaxed(&world->attached) == load_relaxed(&world->records)) {
    return NULL;
  }
  world_for_each (mutator, world) {
    if (atomic_load(&mutator->status) == MUTATOR_VACANT) return mutator;
  }
  return NULL;
}

/* Returns a vacant record with the lock held, or NULL without it. */
static struct mutator *lock_vacant(struct world *world) {
  for (;;) {
    uint32_t seen = event_peek(&world->released);
    lock_acquire(&world->lock);
    bool stopping = world->stopping;
    struct mutator *mutator = stopping ? NULL : find_vacant(world);
    if (mutator) return mutator;
    lock_release(&world->lock);
    if (stopping) {
      event_wait(&world->released, seen, 0, NEVER);
      continue;
    }
    /* Not under the lock: a parked thread may hold malloc's. */
    mutator = os_calloc(sizeof *mutator);
    if (!mutator) return NULL;
    mutator->world = world;
    lock_acquire(&world->lock);
    store_relaxed(&mutator->next, load_relaxed(&world->first));
    store_release(&world->first, mutator);
    add_relaxed(&world->records, 1);
    lock_release(&world->lock);
  }
}

struct mutator *world_attach(struct world *world) {
  struct thread_roots roots;
  if (!thread_roots_init(&roots)) return NULL;
  interrupt_allow(world->signal);

  struct mutator *self = lock_vacant(world);
  if (!self) return NULL;
  self->roots = roots;
  self->finalizes = self->has_waited = false;
  store_relaxed(&self->tid, os_thread_id());
  store_relaxed(&self->silent, false);
  store_relaxed(&self->waiting, false);
  store_relaxed(&self->signalled, false);
  store_relaxed(&self->allocated_bytes, 0);
  store_relaxed(&self->pause_ns, 0);
  self->allocated_before = self->pause_ns_before = 0;
  mutator_enter(self);
  atomic_store(&self->status, MUTATOR_RUNNING);
  add_relaxed(&world->attached, 1);
  lock_release(&world->lock);
  chaos_yield();
  return self;
}

void world_detach(struct mutator *mutator) {
  struct world *world = mutator->world;
  world->retire(world->context, mutator);
  /* The cells left in its runs are garbage from now on. */
  cache_forget(&mutator->cache);
  chaos_yield();
  lock_acquire(&world->lock);
  if (atomic_load(&mutator->signalled)) interrupt_take_pending();
  atomic_store(&mutator->status, MUTATOR_VACANT);
  atomic_store(&mutator->request, REQUEST_NONE);
  add_relaxed(&world->attached, -1U);
  event_signal(&world->answered);
  lock_release(&world->lock);
}

void world_quiet_handlers(struct world *world) {
  atomic_store(&world->forking, true);
  while (atomic_load(&world->handlers)) os_sleep(WAKE_TIME);
}

void world_allow_handlers(struct world *world) {
  atomic_store(&world->forking, false);
}

void world_after_fork(struct world *world, struct mutator *self) {
  trace_abandon(world->trace);
  world->trace = NULL;
  world_for_each (mutator, world) {
    mutator->grey = (struct marker_stack){0};
    mutator->log = NULL;
    store_relaxed(&mutator->signalled, false);
    atomic_store(&mutator->suspended, 0);
    if (mutator == self) continue;
    mutator->unbarriered = 0;
    cache_forget(&mutator->cache);
    atomic_store(&mutator->status, MUTATOR_VACANT);
    atomic_store(&mutator->request, REQUEST_NONE);
  }
  if (self) store_relaxed(&self->tid, os_thread_id());
  store_relaxed(&world->attached, self != NULL);
  atomic_store(&world->parked, 0);
  atomic_store(&world->handlers, 0);
}

unsigned world_count_attached(struct world *world) {
  lock_acquire(&world->lock);
  unsigned count = load_relaxed(&world->attached);
  lock_release(&world->lock);
  return count;
}

bool world_is_waiting(struct world *world) {
  bool waiting = true;
  lock_acquire(&world->lock);
  world_for_each (mutator, world) {
    waiting = load_relaxed(&mutator->waiting) ||
              atomic_load(&mutator->status) == MUTATOR_VACANT;
    if (!waiting) break;
  }
  lock_release(&world->lock);
  return waiting;
}

void world_take_signal(struct mutator *self) {
  if (likely(!atomic_load(&self->signalled))) return;
  /* Once the sender has let go of the lock, the signal is pending. */
  uint64_t mask = interrupt_defer();
  lock_acquire(&self->world->lock);
  lock_release(&self->world->lock);
  interrupt_restore(mask);
}

struct mutator *world_unlink_vacant(struct world *world) {
  struct mutator *unlinked = NULL;
  lock_acquire(&world->lock);
  if (load_relaxed(&world->records) >
      2 * load_relaxed(&world->attached) + SPARE_RECORDS) {
    _Atomic(struct mutator *) *link = &world->first;
    for (struct mutator *mutator; (mutator = load_relaxed(link));) {
      if (atomic_load(&mutator->status) != MUTATOR_VACANT) {
        link = &mutator->next;
        continue;
      }
      store_release(link, load_relaxed(&mutator->next));
      add_relaxed(&world->records, -1U);
      mutator->next_asked = unlinked;
      unlinked = mutator;
    }
  }
  lock_release(&world->lock);
  return unlinked;
}

void world_free_unlinked(struct mutator *unlinked) {
  if (unlinked) rcu_wait_for_readers();
  while (unlinked) {
    struct mutator *mutator = unlinked;
    unlinked = mutator->next_asked;
    free(mutator);
  }
}

uint64_t world_spin_until(struct world *world) {
  bool is_free = !world->quota && !load_relaxed(&world->crowded);
  return is_free ? os_now() + WAKE_TIME : 0;
}

void world_dump(struct world *world) {
  static const char *const statuses[] = {"vacant", "running", "blocked",
                                         "held"};
  static const char *const requests[] = {"nothing", "its roots", "a park"};
  rcu_read_begin();
  world_for_each (mutator, world) {
    uint32_t status = atomic_load(&mutator->status);
    if (status == MUTATOR_VACANT) continue;
    char name[16];
    int tid = load_relaxed(&mutator->tid);
    os_thread_name(tid, name);
    log_line("thread %d (%s): %s %s the library, asked for %s%s", tid, name,
             statuses[status],
             load_relaxed(&mutator->in_library) ? "inside" : "outside",
             requests[atomic_load(&mutator->request)],
             atomic_load(&mutator->signalled) ? ", signal pending" : "");
  }
  rcu_read_end();
}
