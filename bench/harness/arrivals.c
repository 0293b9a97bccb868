#include "bench/harness/arrivals.h"

#include <pthread.h>
#include <stdlib.h>

#include "bench/harness/histogram.h"
#include "bench/harness/overload.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"

enum { PHASES_MAX = 3 };

/* One thread's requests in a part of the schedule that has a single rate. */
struct phase {
  uint64_t first_due_ns;
  double interval_ns;
  uint64_t count;
  uint64_t drop_ns; /* requests that have not begun by then are dropped */
  bool sheds;       /* dropped requests are left out of the latencies */
};

struct arrivals {
  const struct schedule *schedule;
  uint64_t thread;
  struct phase phases[PHASES_MAX];
  unsigned phase_count;
  unsigned phase;
  uint64_t begun;  /* requests of the current phase */
  uint64_t due_ns; /* of the request in progress, or 0 before the first */
  uint64_t dropped;
  struct histogram *latencies;
  struct overload *overload; /* NULL if the schedule has none */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards `all` */
static struct arrivals *all; /* the first to finish, with the others added */

static uint64_t due_time(const struct phase *phase, uint64_t request) {
  return phase->first_due_ns + (uint64_t)((double)request * phase->interval_ns);
}

static struct phase *add_phase(struct arrivals *arrivals, uint64_t start_ns,
                               uint64_t rate) {
  struct phase *phase = &arrivals->phases[arrivals->phase_count++];
  phase->first_due_ns = start_ns + arrivals->thread * SECOND / rate;
  phase->interval_ns =
      (double)(arrivals->schedule->threads * SECOND) / (double)rate;
  return phase;
}

static void end_at(struct phase *phase, uint64_t end_ns) {
  if (end_ns <= phase->first_due_ns) return;
  double span_ns = (double)(end_ns - 1 - phase->first_due_ns);
  phase->count = 1 + (uint64_t)(span_ns / phase->interval_ns);
}

static uint64_t drop_time(const struct schedule *schedule, uint64_t end_ns) {
  if (schedule->patience_ms == 0) return UINT64_MAX;
  return end_ns + schedule->patience_ms * MILLISECOND;
}

static void plan_steady(struct arrivals *arrivals, uint64_t count) {
  const struct schedule *schedule = arrivals->schedule;
  struct phase *only = add_phase(arrivals, schedule->start_ns, schedule->rate);
  only->count = count;
  only->drop_ns = drop_time(schedule, due_time(only, count));
}

static void plan_overload(struct arrivals *arrivals) {
  const struct schedule *schedule = arrivals->schedule;
  arrivals->overload =
      overload_new(schedule->start_ns, schedule->overload_ms * MILLISECOND);
  struct overload_times times = overload_times(arrivals->overload);

  struct phase *before =
      add_phase(arrivals, schedule->start_ns, schedule->rate);
  end_at(before, times.begin_ns);
  before->drop_ns = times.end_ns;

  struct phase *during =
      add_phase(arrivals, times.begin_ns, schedule->overload_rate);
  end_at(during, times.end_ns);
  during->drop_ns = times.end_ns;
  during->sheds = true;

  struct phase *after = add_phase(arrivals, times.end_ns, schedule->rate);
  end_at(after, times.run_end_ns);
  after->drop_ns = drop_time(schedule, times.run_end_ns);
}

struct arrivals *arrivals_start(const struct schedule *schedule,
                                uint64_t thread, uint64_t count) {
  struct arrivals *arrivals = malloc(sizeof *arrivals);
  if (!arrivals) fail("no memory for a schedule");
  *arrivals = (struct arrivals){
      .schedule = schedule, .thread = thread, .latencies = histogram_new()};
  if (schedule->overload_rate) {
    plan_overload(arrivals);
  } else {
    plan_steady(arrivals, count);
  }
  return arrivals;
}

static void record(struct arrivals *arrivals, uint64_t due_ns, uint64_t now) {
  histogram_add(arrivals->latencies, now - due_ns, 1);
  if (arrivals->overload) {
    overload_add_latency(arrivals->overload, due_ns, now - due_ns);
  }
}

/* Drops what is left of the current phase. */
static void leave_phase(struct arrivals *arrivals, uint64_t now) {
  const struct phase *phase = &arrivals->phases[arrivals->phase++];
  arrivals->dropped += phase->count - arrivals->begun;
  for (uint64_t i = arrivals->begun; !phase->sheds && i < phase->count; i++) {
    record(arrivals, due_time(phase, i), now);
  }
  arrivals->begun = 0;
}

bool arrivals_next(struct arrivals *arrivals) {
  const struct schedule *schedule = arrivals->schedule;
  uint64_t now = now_ns();
  if (arrivals->due_ns) record(arrivals, arrivals->due_ns, now);
  if (arrivals->overload && arrivals->thread == 0) {
    overload_watch_cycles(arrivals->overload, now, schedule->full_cycles);
  }
  while (arrivals->phase < arrivals->phase_count) {
    const struct phase *phase = &arrivals->phases[arrivals->phase];
    if (arrivals->begun < phase->count && now < phase->drop_ns) {
      arrivals->due_ns = due_time(phase, arrivals->begun++);
      if (now < arrivals->due_ns) schedule->sleep_until(arrivals->due_ns);
      return true;
    }
    leave_phase(arrivals, now);
  }
  return false;
}

void arrivals_finish(struct arrivals *arrivals) {
  pthread_mutex_lock(&lock);
  if (all) {
    all->dropped += arrivals->dropped;
    histogram_merge(all->latencies, arrivals->latencies);
    if (all->overload) overload_absorb(all->overload, arrivals->overload);
    free(arrivals->latencies);
    free(arrivals);
  } else {
    all = arrivals;
  }
  pthread_mutex_unlock(&lock);
}

uint64_t arrivals_dropped(void) { return all ? all->dropped : 0; }

void arrivals_report(void) {
  if (!all) return;
  report("dropped", all->dropped);
  report_latency(all->latencies);
  if (all->overload) overload_report(all->overload);
}
