#include "stress/harness/stage.h"

#include <ecru.h>
#include <stdio.h>

#include "gc/base/common.h"
#include "gc/os/thread.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/host/signal_stack.h"
#include "stress/host/signals.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/object.h"

#define BEAT (500 * MICROSECOND)
#define LONGEST_ACT (400 * MILLISECOND)

/* How long the pacer is given to start a cycle that someone waits for. */
#define PATIENCE (3 * MILLISECOND)

/* Every atomic here is relaxed. An ordering between threads that the harness
   added would hide from ThreadSanitizer one that the collector lacks. */
struct worker {
  pthread_t thread;
  uint64_t seed;
  void (*disturb)(void); /* NULL for a worker of the scenario's */
  _Atomic int tid;
  _Atomic uint64_t steps;
  _Atomic(const char *) activity;
} CACHE_ALIGNED;

static struct worker conductor;
static struct worker cast[CAST_MAX];
static _Thread_local struct worker *self;

static struct {
  unsigned played;
  worker_part *part;
  pthread_barrier_t meeting;
  bool disturbed;
  _Atomic unsigned workers;
  _Atomic unsigned threads; /* the workers, then those of the disturbances */
  _Atomic unsigned finished;
  _Atomic bool over;
  _Atomic uint64_t cycles;  /* completed, as the conductor last saw */
  _Atomic uint64_t ordered; /* the count of cycles that someone waits for */
} act;

void announce(const char *activity) {
  if (self) store_relaxed(&self->activity, activity);
}

bool acting(void) {
  signals_restore_mask();
  if (self) store_relaxed(&self->steps, load_relaxed(&self->steps) + 1);
  if (plan.polls) ecru_safepoint();
  return !load_relaxed(&act.over);
}

bool disturbing(void) {
  return load_relaxed(&act.finished) < load_relaxed(&act.workers);
}

uint64_t cycles_seen(void) { return load_relaxed(&act.cycles); }

static void *meet(void *unused) {
  pthread_barrier_wait(&act.meeting);
  return unused;
}

void meet_workers(void) {
  announce("waiting for the other workers");
  declare_wait(meet, NULL);
  announce("working");
}

uint64_t order_cycle(void) {
  uint64_t order = cycles_completed() + RECLAIM_CYCLES;
  uint64_t ordered = load_relaxed(&act.ordered);
  while (ordered < order && !atomic_compare_exchange_weak_explicit(
                                &act.ordered, &ordered, order,
                                memory_order_relaxed, memory_order_relaxed)) {
  }
  return order;
}

bool cycle_has_run(uint64_t order) {
  signals_restore_mask();
  return load_relaxed(&act.cycles) >= order;
}

void *doze_until_run(void *order) {
  while (!cycle_has_run(*(uint64_t *)order)) doze(BEAT);
  return NULL;
}

void await_cycle(void) {
  uint64_t order = order_cycle();
  announce("blocked until a cycle has run");
  declare_wait(doze_until_run, &order);
  announce("working");
}

static void perform(void *unused) {
  (void)unused;
  unsigned index = (unsigned)(self - cast);
  if (act.disturbed) signals_begin(index, load_relaxed(&act.threads));
  if (self->disturb) {
    do {
      announce("disturbing");
      self->disturb();
      store_relaxed(&self->steps, load_relaxed(&self->steps) + 1);
    } while (disturbing());
  } else {
    act.part(index);
  }
  signals_end();
}

static void *work(void *worker) {
  self = worker;
  store_relaxed(&self->tid, os_thread_id());
  announce("working");
  random_seed(self->seed);
  scrub(); /* stacks are reused */
  with_signal_stack(perform, NULL);
  ledger_hand_in();
  announce("exiting");
  if (!self->disturb) add_relaxed(&act.finished, 1);
  return NULL;
}

/* Returns how many threads the act has. */
static unsigned assign_parts(unsigned workers) {
  unsigned threads = 0;
  while (threads < workers) cast[threads++].disturb = NULL;
  for (enum disturbance kind = 0; kind < DISTURBANCES; kind++) {
    if (!act.disturbed || !disturbed_by(kind)) continue;
    for (int i = 0; i < DISTURBERS_EACH; i++) {
      void (*step)(void) = disturbance_kinds[kind].steps[i];
      if (step) cast[threads++].disturb = step;
    }
  }
  return threads;
}

static void start_workers(unsigned workers, worker_part *part) {
  announce("starting workers");
  act.part = part;
  pthread_barrier_init(&act.meeting, NULL, workers);
  unsigned threads = assign_parts(workers);
  store_relaxed(&act.workers, workers);
  store_relaxed(&act.threads, threads);
  store_relaxed(&act.finished, 0);
  store_relaxed(&act.over, false);
  for (struct worker *worker = cast; worker < cast + threads; worker++) {
    worker->seed = random_word();
    store_relaxed(&worker->steps, 0);
    store_relaxed(&worker->activity, "not yet started");
    despite_faults(ecru_thread_create(&worker->thread, NULL, work, worker));
  }
  tally_add(TALLY_THREADS, threads);
}

static void join_workers(void) {
  announce("joining workers");
  for (unsigned i = 0; i < load_relaxed(&act.threads); i++) {
    require(ecru_thread_join(cast[i].thread, NULL) == 0, "a join failed");
  }
  pthread_barrier_destroy(&act.meeting);
}

static void retune(void) {
  static const char *const counts[] = {"0", "1", "2", "3", "4"};
  static const char *const sizes[] = {"off", "auto", "32K", "256K"};
  announce("in ecru_set");
  if (one_in(2) || plan.scenario->big_heap) {
    despite_faults(ecru_set("scan_threads", random_element(counts)));
  } else {
    despite_faults(ecru_set("young_size", random_element(sizes)));
  }
}

/* Keeps time and cycles going until the workers have finished. */
static void conduct(unsigned workers, uint64_t duration) {
  uint64_t enough_cycles = cycles_completed() + RECLAIM_CYCLES;
  uint64_t last_cycle_at = os_now();
  uint64_t end = last_cycle_at + duration;
  while (load_relaxed(&act.finished) < workers) {
    announce("conducting");
    faults_resume();
    rest(BEAT);

    uint64_t now = os_now();
    uint64_t cycles = cycles_completed();
    if (cycles != load_relaxed(&act.cycles)) last_cycle_at = now;
    store_relaxed(&act.cycles, cycles);
    if (now >= end && cycles >= enough_cycles) store_relaxed(&act.over, true);

    bool awaited = cycles < load_relaxed(&act.ordered) ||
                   (now >= end && cycles < enough_cycles);
    if ((awaited && now - last_cycle_at > PATIENCE) ||
        (plan.collects && !load_relaxed(&act.over) && one_in(8))) {
      announce("in ecru_collect");
      ecru_collect();
    }
    /* A round's first act keeps the configuration that the plan names. */
    if (plan.retunes && act.played > 0 && one_in(16)) retune();
  }
}

/* Returns how many cycles ended while the workers ran. */
static uint64_t play(unsigned workers, worker_part *part, uint64_t duration) {
  self = &conductor;
  store_relaxed(&self->tid, os_thread_id());
  uint64_t before = cycles_completed();
  start_workers(workers, part);
  conduct(workers, duration);
  uint64_t cycles = cycles_completed() - before;
  join_workers();
  tally_add(TALLY_PROGRESS, 1);
  return cycles;
}

void play_act(unsigned workers, worker_part *part) {
  uint64_t duration = min_u64(plan.duration / 3, LONGEST_ACT);
  act.disturbed = true;
  tally_add(TALLY_CYCLES_UNDER_LOAD, play(workers, part, duration));
  act.played++;
  audit();
}

void play_solo(worker_part *part) {
  act.disturbed = false;
  play(1, part, NEVER / 2);
}

static void dump_worker(const char *name, struct worker *worker) {
  const char *activity = load_relaxed(&worker->activity);
  fprintf(stderr, "  %s (thread %d): %s, after %lu steps\n", name,
          load_relaxed(&worker->tid), activity ? activity : "starting",
          load_relaxed(&worker->steps));
}

void stage_dump(void) {
  unsigned workers = load_relaxed(&act.workers);
  fprintf(stderr,
          "  the act is %s; %u of %u workers have finished; %lu cycles seen, "
          "%lu awaited\n",
          load_relaxed(&act.over) ? "over" : "on", load_relaxed(&act.finished),
          workers, load_relaxed(&act.cycles), load_relaxed(&act.ordered));
  dump_worker("conductor", &conductor);
  for (unsigned i = 0; i < load_relaxed(&act.threads); i++) {
    char name[24];
    snprintf(name, sizeof name, "%s %u", i < workers ? "worker" : "disturber",
             i);
    dump_worker(name, &cast[i]);
  }
}
