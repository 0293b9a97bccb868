#include "bench/harness/steps.h"

#include <pthread.h>
#include <stdlib.h>

#include "bench/harness/histogram.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards `all` */
static struct steps all;

struct steps steps_start(void) {
  struct steps steps = {.by_time = histogram_new(),
                        .by_count = histogram_new()};
  steps.began_ns = now_ns();
  return steps;
}

void steps_next(struct steps *steps) {
  uint64_t ns = now_ns() - steps->began_ns;
  histogram_add(steps->by_time, ns, ns);
  histogram_add(steps->by_count, ns, 1);
  steps->began_ns += ns;
}

void steps_finish(struct steps *steps) {
  pthread_mutex_lock(&lock);
  if (!all.by_time) all = steps_start();
  histogram_merge(all.by_time, steps->by_time);
  histogram_merge(all.by_count, steps->by_count);
  pthread_mutex_unlock(&lock);
  free(steps->by_time);
  free(steps->by_count);
}

void steps_report(void) {
  if (!all.by_time) return;
  report("steps", histogram_total(all.by_count));
  report("step_p999_ns", histogram_percentile(all.by_count, 99.9));
  report_latency(all.by_time);
}
