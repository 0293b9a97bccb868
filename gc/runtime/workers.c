#include "gc/runtime/workers.h"

#include <stdio.h>
#include <string.h>

#include "gc/mark/drain.h"
#include "gc/os/log.h"
#include "gc/os/scheduling.h"
#include "gc/runtime/background.h"
#include "gc/runtime/collector.h"

/* Bytes scanned between looks at the page reserve and at `dismissed`. */
#define SHIFT_BYTES (512 * KIB)

static void complain(const char *setting, int error) {
  char reason[64];
  log_line("%s cannot be applied (%s); collector threads run without it",
           setting, strerror_r(error, reason, sizeof reason));
}

/* Threads start one at a time, so `ready` is this thread's number. */
static void muster(struct crew *crew) {
  unsigned number = atomic_load(&crew->ready);
  char name[32];
  snprintf(name, sizeof name, "ecru-scan-%u", number);
  scheduling_adopt(crew->nice);
  os_set_name(name);

  int cpus_error = CPU_COUNT(&crew->cpus) ? os_set_cpus(&crew->cpus) : 0;
  int nice_error = crew->nice ? os_set_nice(crew->nice) : 0;
  if (cpus_error && !number) complain("scan_cpus", cpus_error);
  if (nice_error && !number) complain("scan_nice", nice_error);
  if (!number) {
    crew->niceness = scheduling_niceness();
    crew->demoted =
        crew->nice ? crew->niceness > crew->nice : scheduling_is_demoted();
  }

  atomic_fetch_add(&crew->ready, 1);
  event_signal(&crew->mustered);
}

/* Does a little of everything. Returns when there will be more to do. */
static uint64_t lead_once(struct collector *collector) {
  bool busy = upkeep_prefault(collector);
  busy |= drain_some(&collector->marking, SHIFT_BYTES) != 0;

  lock_give_way(&collector->driver);
  lock_acquire(&collector->driver);
  busy |= cycle_step(collector);
  uint64_t next = upkeep_release(collector);
  next = min_u64(next, upkeep_watch_pace(collector));
  next = min_u64(next, upkeep_watch_idleness(collector));
  upkeep_reap(collector);
  lock_release(&collector->driver);
  return busy ? 0 : next;
}

/* During a marking, more work is likely to come at any moment. */
static uint64_t spin_until(struct collector *collector) {
  return cycle_phase(&collector->cycle) == PHASE_MARKING
             ? world_spin_until(&collector->world)
             : 0;
}

/* A thread for the leader to start. It lies on the stack of the thread that
   asks, which waits until crew.order is NULL again. */
struct thread_order {
  pthread_t *thread;
  void *(*start)(void *);
  void *arg;
  int error;
};

static void serve_order(struct crew *crew) {
  struct thread_order *order = atomic_load(&crew->order);
  if (!order) return;
  order->error = os_start_thread(order->thread, order->start, order->arg);
  atomic_store(&crew->order, NULL);
  event_signal(&crew->mustered);
}

/* Without privilege, a thread never gets a better priority than its creator. */
static bool leader_starts_better(struct crew *crew) {
  return crew_size(crew) && scheduling_is_demoted() &&
         crew->niceness < scheduling_niceness();
}

int crew_start_thread(struct collector *collector, pthread_t *thread,
                      void *(*start)(void *), void *arg) {
  struct crew *crew = &collector->crew;
  if (!leader_starts_better(crew)) return os_start_thread(thread, start, arg);
  struct thread_order order = {thread, start, arg, 0};
  atomic_store(&crew->order, &order);
  event_signal(&collector->marking.progress);
  for (;;) {
    uint32_t seen = event_peek(&crew->mustered);
    if (!atomic_load(&crew->order)) return order.error;
    event_wait(&crew->mustered, seen, 0, NEVER);
  }
}

static void *lead(void *arg) {
  struct collector *collector = arg;
  struct event *progress = &collector->marking.progress;
  muster(&collector->crew);
  for (;;) {
    uint32_t seen = event_peek(progress);
    if (atomic_load(&collector->crew.dismissed)) return NULL;
    serve_order(&collector->crew);
    /* The exchange acquires what the waker wrote. */
    atomic_exchange(&collector->crew.woken, false);
    uint64_t next = lead_once(collector);
    if (next > os_now()) {
      event_wait(progress, seen, spin_until(collector), next);
    }
  }
}

static void mark_while(struct collector *collector, _Atomic bool *flag,
                       bool value) {
  struct event *work = &collector->marking.work;
  for (;;) {
    uint32_t seen = event_peek(work);
    if (atomic_load(flag) != value) return;
    if (!drain_some(&collector->marking, SHIFT_BYTES)) {
      event_wait(work, seen, spin_until(collector), NEVER);
    }
  }
}

static void *follow(void *arg) {
  struct collector *collector = arg;
  muster(&collector->crew);
  mark_while(collector, &collector->crew.dismissed, false);
  return NULL;
}

void crew_help(void *collector) {
  mark_while(collector, &((struct collector *)collector)->crew.all_hands, true);
}

void crew_call_all_hands(struct collector *collector, bool wanted) {
  struct world *world = &collector->world;
  int spare = (int)excess(world->cpus, max_u64(crew_size(&collector->crew), 1));
  if (!spare && wanted) return;
  atomic_store(&collector->crew.all_hands, wanted);
  atomic_store(&world->helpers_wanted, wanted ? spare : 0);
  event_signal(wanted ? &world->released : &collector->marking.work);
}

static int start_member(struct collector *collector, unsigned number) {
  struct crew *crew = &collector->crew;
  uint32_t seen = event_peek(&crew->mustered);
  int error = os_start_thread(&crew->threads[number], number ? follow : lead,
                              collector);
  if (error) return error;
  while (atomic_load(&crew->ready) == number) {
    event_wait(&crew->mustered, seen, 0, NEVER);
    seen = event_peek(&crew->mustered);
  }
  atomic_store(&crew->size, number + 1);
  return 0;
}

void crew_dismiss(struct collector *collector) {
  struct crew *crew = &collector->crew;
  unsigned size = atomic_exchange(&crew->size, 0);
  atomic_store(&crew->dismissed, true);
  event_signal(&collector->marking.progress);
  /* Mutators that are waiting for the crew must now do the work themselves. */
  event_signal(&collector->marking.work);
  event_signal(&collector->cycle.ended);
  for (unsigned i = 0; i < size; i++) os_join_thread(crew->threads[i]);
  atomic_store(&crew->dismissed, false);
  atomic_store(&crew->ready, 0);
}

bool crew_wants_restart(struct crew *crew) {
  return crew_size(crew) && crew->demoted &&
         scheduling_niceness() < crew->creator_niceness;
}

struct replacement {
  struct collector *collector;
  const struct settings *settings;
};

static void *replace(void *arg) {
  struct collector *collector = ((struct replacement *)arg)->collector;
  const struct settings *settings = ((struct replacement *)arg)->settings;
  struct crew *crew = &collector->crew;
  crew_dismiss(collector);
  crew->creator_niceness = scheduling_niceness();
  crew->nice = (int)settings->scan_nice;
  crew->cpus = settings->scan_cpus;
  for (unsigned number = 0; number < settings->scan_threads; number++) {
    int error = start_member(collector, number);
    if (!error) continue;
    char reason[64];
    log_line("only %u of %u collector threads could be started (%s)%s", number,
             (unsigned)settings->scan_threads,
             strerror_r(error, reason, sizeof reason),
             number ? "" : "; allocation does all marking");
    break;
  }
  return NULL;
}

void crew_configure(struct collector *collector,
                    const struct settings *settings) {
  struct crew *crew = &collector->crew;
  if (crew_size(crew) == settings->scan_threads &&
      crew->nice == settings->scan_nice &&
      CPU_EQUAL(&crew->cpus, &settings->scan_cpus) &&
      !crew_wants_restart(crew)) {
    return;
  }
  /* A go-between carries the old leader's priority over to the new threads. */
  struct replacement replacement = {collector, settings};
  pthread_t go_between;
  if (leader_starts_better(crew) &&
      !crew_start_thread(collector, &go_between, replace, &replacement)) {
    os_join_thread(go_between);
  } else {
    replace(&replacement);
  }
}

void crew_wake_leader(struct collector *collector) {
  if (!atomic_exchange(&collector->crew.woken, true)) {
    event_signal(&collector->marking.progress);
  }
}
