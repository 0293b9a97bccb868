#include "gc/threads/handshake.h"

#include "gc/host/interrupt.h"
#include "gc/host/loader_lock.h"
#include "gc/os/chaos.h"
#include "gc/os/log.h"
#include "gc/os/sanitizer.h"

/* How long a round waits for a thread before it sends the signal. */
#define ROUND_GRACE (500 * MICROSECOND)

/* The longest gap between looks at a thread that stays silent. */
#define LONGEST_GAP (100 * MILLISECOND)

/* A thread that has not answered after this long is reported on stderr. */
#define PATIENCE (10 * SECOND)

/* Asks every attached thread, and lists them as late. They get the signal after
   `grace`, or at once if they needed it last time. */
static struct stop ask_all(struct world *world, enum request request,
                           uint64_t grace) {
  uint64_t now = os_now();
  struct stop stop = {.start = now,
                      .signal_at = now + grace,
                      .resend_at = now + LONGEST_GAP,
                      .report_at = now + PATIENCE};
  unsigned busy = 0;
  lock_acquire(&world->lock);
  world->stopping = request == REQUEST_PARK;
  world_for_each (mutator, world) {
    uint32_t status = atomic_load(&mutator->status);
    if (status == MUTATOR_VACANT) continue;
    busy += status == MUTATOR_RUNNING && !load_relaxed(&mutator->silent);
    atomic_store(&mutator->request, request);
    mutator->next_asked = stop.late;
    stop.late = mutator;
  }
  lock_release(&world->lock);
  store_relaxed(&world->crowded,
                busy >= world->cpus || world_busy_threads(world) > world->cpus);
  return stop;
}

static bool take_hold(struct mutator *mutator) {
  uint32_t blocked = MUTATOR_BLOCKED;
  if (atomic_load(&mutator->status) != blocked ||
      !atomic_compare_exchange_strong(&mutator->status, &blocked,
                                      MUTATOR_HELD)) {
    return false;
  }
  sanitizer_acquire(mutator);
  return true;
}

static void let_go(struct mutator *mutator) {
  atomic_store(&mutator->request, REQUEST_NONE);
  atomic_store(&mutator->status, MUTATOR_BLOCKED);
}

/* Returns whether the thread needs no more waiting for. */
static bool settle(struct world *world, struct mutator *mutator,
                   struct stop *stop) {
  if (!atomic_load(&mutator->request)) return true;
  chaos_yield();
  if (!take_hold(mutator)) return false;
  /* It may have answered, and blocked, since the test above. */
  uint32_t request = atomic_load(&mutator->request);
  if (request == REQUEST_PARK) {
    mutator->next_asked = stop->held;
    stop->held = mutator;
    return true;
  }
  if (request) world->job(world->context, mutator);
  chaos_yield();
  let_go(mutator);
  event_signal(&world->released);
  return true;
}

/* Signals a running thread. If a signal is on its way to it already, only on
   `resend`: the program may have consumed that one, as sigwait does. */
static void interrupt(struct world *world, struct mutator *mutator,
                      bool resend) {
  bool alive = true;
  lock_acquire(&world->lock);
  /* The flag goes up before the status is read, and a thread that blocks reads
     the flag after it sets the status: see world_take_signal. */
  bool allowed = world->signal && !world_spares_thread(world);
  bool raised = allowed && !atomic_exchange(&mutator->signalled, true);
  bool send = raised || (allowed && resend);
  if (atomic_load(&mutator->status) == MUTATOR_RUNNING &&
      atomic_load(&mutator->request)) {
    add_relaxed(&world->signals, send);
    if (send) interrupt_reinstall(world->signal);
    alive =
        interrupt_send(load_relaxed(&mutator->tid), send ? world->signal : 0);
  } else if (raised) {
    atomic_store(&mutator->signalled, false);
  }
  lock_release(&world->lock);
  /* A thread that attaches in its very last destructor exits attached. */
  if (!alive && !load_acquire(&mutator->in_library)) world_detach(mutator);
}

/* Waits until no thread is late, or until `deadline`. */
static void gather(struct world *world, struct stop *stop, uint64_t deadline) {
  for (;;) {
    uint32_t seen = event_peek(&world->answered);
    uint64_t now = os_now();
    bool first = !stop->last_tid;
    bool resend = now >= stop->resend_at;
    for (struct mutator **link = &stop->late; *link;) {
      struct mutator *mutator = *link;
      struct mutator *next = mutator->next_asked;
      if (settle(world, mutator, stop)) {
        *link = next;
        continue;
      }
      if (resend || now >= stop->signal_at ||
          (first && load_relaxed(&mutator->silent))) {
        interrupt(world, mutator, resend);
      }
      stop->last_tid = load_relaxed(&mutator->tid);
      link = &mutator->next_asked;
    }
    uint64_t waited = now - stop->start;
    if (now >= stop->signal_at) {
      stop->signal_at = now + min_u64(waited, LONGEST_GAP);
    }
    /* Resend rarely, because real-time signals queue up on a thread that masks
       them. */
    if (resend) stop->resend_at = now + min_u64(waited, 6 * PATIENCE);
    if (!stop->late || now >= deadline) return;
    event_wait(&world->answered, seen, world_spin_until(world),
               min_u64(stop->signal_at, deadline));
  }
}

static void report_silence(const struct world *world, int tid) {
  char name[16];
  os_thread_name(tid, name);
  log_line(
      "thread %d (%s) has not answered for %d seconds, so nothing is being "
      "reclaimed; have it use ecru_call_blocking or ecru_safepoint%s",
      tid, name, (int)(PATIENCE / SECOND),
      world->signal ? ", or leave Ecru's signal unblocked and its handler in "
                      "place"
                    : "");
}

struct stop handshake_begin_round(struct world *world, mutator_job *job) {
  world->job = job;
  struct stop round = ask_all(world, REQUEST_ROUND, ROUND_GRACE);
  store_relaxed(&world->round_began, round.start);
  return round;
}

struct stop handshake_round_in_stop(struct world *world,
                                    const struct stop *stop, mutator_job *job) {
  struct stop round = {.start = os_now()};
  for (struct mutator *each = stop->held; each; each = each->next_asked) {
    job(world->context, each);
  }
  return round;
}

bool handshake_await_round(struct world *world, struct stop *round,
                           uint64_t deadline) {
  gather(world, round, min_u64(deadline, round->report_at));
  if (round->late && os_now() >= round->report_at) {
    round->report_at = NEVER;
    /* Wait once more before reporting: the time may have passed only because
       the whole process was suspended. */
    gather(world, round, os_now() + LONGEST_GAP);
    if (round->late && !world_spares_thread(world)) {
      report_silence(world, round->last_tid);
    }
    gather(world, round, deadline);
  }
  if (!round->late) store_relaxed(&world->round_began, 0);
  return !round->late;
}

void handshake_let_parked_run(struct world *world) {
  uint64_t deadline = os_now() + 10 * MILLISECOND;
  for (;;) {
    uint32_t seen = event_peek(&world->answered);
    if (!atomic_load(&world->parked) || os_now() >= deadline) return;
    event_wait(&world->answered, seen, 0, deadline);
  }
}

/* The root scan takes the loader's lock, so a thread that was stopped with it
   counts as late. That can happen only under ThreadSanitizer, where the driver
   does not take the lock before the stop: see gc/host/image.c. */
static void release_loader(struct stop *stop) {
  int owner = sanitizer_watches_threads() ? loader_lock_owner() : 0;
  if (!owner || owner == os_thread_id()) return;
  struct mutator **link = &stop->held;
  while (*link && load_relaxed(&(*link)->tid) != owner) {
    link = &(*link)->next_asked;
  }
  struct mutator *mutator = *link;
  if (!mutator) return;
  *link = mutator->next_asked;
  mutator->next_asked = stop->late;
  stop->late = mutator;
  stop->last_tid = owner;
  let_go(mutator);
}

struct stop handshake_stop(struct world *world, uint64_t budget) {
  struct stop stop =
      ask_all(world, REQUEST_PARK, min_u64(budget / 4, ROUND_GRACE));
  gather(world, &stop, stop.start + budget);
  release_loader(&stop);
  return stop;
}

void handshake_let_go(struct world *world, struct stop *stop) {
  for (struct mutator *m = stop->late; m; m = m->next_asked) {
    atomic_store(&m->request, REQUEST_NONE);
  }
  for (struct mutator *m = stop->held; m; m = m->next_asked) let_go(m);
  lock_acquire(&world->lock);
  world->stopping = false;
  lock_release(&world->lock);
}

void handshake_resume(struct world *world, struct stop *stop) {
  handshake_let_go(world, stop);
  handshake_wake(world);
}
