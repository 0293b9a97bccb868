#include "gc/runtime/workers.h"

#include <stdio.h>
#include <string.h>

#include "gc/os/log.h"
#include "gc/os/scheduling.h"
#include "gc/runtime/background.h"

static struct marking *marking_of(const struct workers *workers) {
  return workers->cycle->parts.marking;
}

static unsigned count_of(const struct workers *workers) {
  return marking_workers(marking_of(workers));
}

static void complain(const char *setting, int error) {
  char reason[64];
  log_line("%s cannot be applied (%s); collector threads run without it",
           setting, strerror_r(error, reason, sizeof reason));
}

static __thread bool is_worker __attribute__((tls_model("initial-exec")));

bool workers_include_caller(void) { return is_worker; }

/* Threads start one at a time, so `ready` is this thread's number. */
static void begin_thread(struct workers *workers) {
  unsigned number = atomic_load(&workers->ready);
  is_worker = true;
  char name[32];
  snprintf(name, sizeof name, "ecru-scan-%u", number);
  scheduling_adopt(workers->nice);
  os_set_name(name);

  int cpus_error = CPU_COUNT(&workers->cpus) ? os_set_cpus(&workers->cpus) : 0;
  int nice_error = workers->nice ? os_set_nice(workers->nice) : 0;
  if (cpus_error && !number) complain("scan_cpus", cpus_error);
  if (nice_error && !number) complain("scan_nice", nice_error);
  if (!number) {
    workers->niceness = scheduling_niceness();
    workers->demoted = workers->nice ? workers->niceness > workers->nice
                                     : scheduling_is_demoted();
  }

  atomic_fetch_add(&workers->ready, 1);
  event_signal(&workers->started);
}

/* During a marking, more work is likely to come at any moment. */
static uint64_t spin_until(struct cycle *cycle) {
  return cycle_phase(cycle) == PHASE_MARKING
             ? world_spin_until(cycle->parts.world)
             : 0;
}

/* A thread for the leader to start. It lies on the stack of the thread that
   asks, which waits until workers.request is NULL again. */
struct thread_request {
  pthread_t *thread;
  void *(*start)(void *);
  void *arg;
  int error;
};

static void serve_request(struct workers *workers) {
  struct thread_request *request = atomic_load(&workers->request);
  if (!request) return;
  request->error =
      os_start_thread(request->thread, request->start, request->arg);
  atomic_store(&workers->request, NULL);
  event_signal(&workers->started);
}

/* Without privilege, a thread never gets a better priority than its creator. */
static bool leader_starts_better(struct workers *workers) {
  return count_of(workers) && scheduling_is_demoted() &&
         workers->niceness < scheduling_niceness();
}

int workers_start_thread(struct workers *workers, pthread_t *thread,
                         void *(*start)(void *), void *arg) {
  if (!leader_starts_better(workers))
    return os_start_thread(thread, start, arg);
  struct thread_request request = {thread, start, arg, 0};
  atomic_store(&workers->request, &request);
  event_signal(&marking_of(workers)->progress);
  for (;;) {
    uint32_t seen = event_peek(&workers->started);
    if (!atomic_load(&workers->request)) return request.error;
    event_wait(&workers->started, seen, 0, NEVER);
  }
}

static void *lead(void *arg) {
  struct workers *workers = arg;
  struct event *progress = &marking_of(workers)->progress;
  struct turns turns = {0};
  begin_thread(workers);
  for (;;) {
    uint32_t seen = event_peek(progress);
    if (atomic_load(&workers->stopping)) return NULL;
    serve_request(workers);
    cycle_take_wake_up(workers->cycle);
    uint64_t next = background_step(workers->cycle, &turns, &workers->reaper,
                                    &workers->cpus);
    if (next > os_now()) {
      event_wait(progress, seen, spin_until(workers->cycle), next);
      turns_begin(&turns);
    } else if (!cycle_has_short_step(workers->cycle)) {
      turns_give_way(&turns, workers->cycle);
    }
  }
}

static void *follow(void *arg) {
  struct workers *workers = arg;
  struct marking *marking = marking_of(workers);
  struct turns turns = {0};
  begin_thread(workers);
  for (;;) {
    uint32_t seen = event_peek(&marking->work);
    if (atomic_load(&workers->stopping)) return NULL;
    if (turns_drain(&turns, workers->cycle)) {
      turns_give_way(&turns, workers->cycle);
    } else {
      event_wait(&marking->work, seen, spin_until(workers->cycle), NEVER);
      turns_begin(&turns);
    }
  }
}

static int start_worker(struct workers *workers, unsigned number) {
  uint32_t seen = event_peek(&workers->started);
  int error = os_start_thread(&workers->threads[number], number ? follow : lead,
                              workers);
  if (error) return error;
  while (atomic_load(&workers->ready) == number) {
    event_wait(&workers->started, seen, 0, NEVER);
    seen = event_peek(&workers->started);
  }
  marking_set_workers(marking_of(workers), number + 1);
  return 0;
}

static void stop_threads(struct workers *workers) {
  unsigned size = count_of(workers);
  marking_set_workers(marking_of(workers), 0);
  atomic_store(&workers->stopping, true);
  event_signal(&marking_of(workers)->progress);
  /* Mutators that are waiting for the threads must now do their work. */
  event_signal(&marking_of(workers)->work);
  event_signal(&workers->cycle->ended);
  for (unsigned i = 0; i < size; i++) os_join_thread(workers->threads[i]);
  atomic_store(&workers->stopping, false);
  atomic_store(&workers->ready, 0);
}

bool workers_want_restart(struct workers *workers) {
  return count_of(workers) && workers->demoted &&
         scheduling_niceness() < workers->creator_niceness;
}

struct replacement {
  struct workers *workers;
  const struct settings *settings;
};

static void *replace(void *arg) {
  struct workers *workers = ((struct replacement *)arg)->workers;
  const struct settings *settings = ((struct replacement *)arg)->settings;
  stop_threads(workers);
  workers->creator_niceness = scheduling_niceness();
  workers->nice = (int)settings->scan_nice;
  workers->cpus = settings->scan_cpus;
  for (unsigned number = 0; number < settings->scan_threads; number++) {
    int error = start_worker(workers, number);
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

void workers_configure(struct workers *workers,
                       const struct settings *settings) {
  if (count_of(workers) == settings->scan_threads &&
      workers->nice == settings->scan_nice &&
      CPU_EQUAL(&workers->cpus, &settings->scan_cpus) &&
      !workers_want_restart(workers)) {
    return;
  }
  /* New threads inherit their creator's priority. If the leader's is better
     than the caller's, a temporary thread that the leader starts replaces
     them. */
  struct replacement replacement = {workers, settings};
  pthread_t replacer;
  if (leader_starts_better(workers) &&
      !workers_start_thread(workers, &replacer, replace, &replacement)) {
    os_join_thread(replacer);
  } else {
    replace(&replacement);
  }
}

void workers_init(struct workers *workers, struct cycle *cycle) {
  workers->cycle = cycle;
}

void workers_destroy(struct workers *workers) {
  stop_threads(workers);
  reaper_finish(&workers->reaper);
}

void workers_after_fork(struct workers *workers) {
  marking_set_workers(marking_of(workers), 0);
  *workers = (struct workers){.cycle = workers->cycle};
}
