#include "bench/harness/load.h"

#include <stdlib.h>

#include "bench/harness/histogram.h"
#include "bench/harness/process.h"
#include "bench/harness/report.h"

/* The end of a wait is spun, to keep the timer's lateness out of the figures.
 */
#define SPIN_NS (200 * MICROSECOND)

struct load {
  uint64_t rate;
  uint64_t start_ns;
  uint64_t due_ns;
  uint64_t completed;
  struct histogram *latencies;
};

struct load *load_start(uint64_t rate) {
  struct load *load = malloc(sizeof *load);
  if (!load) fail("no memory for a load");
  *load = (struct load){.rate = rate, .latencies = histogram_new()};
  load->start_ns = load->due_ns = now_ns();
  return load;
}

void load_await(struct load *load) {
  for (uint64_t now = now_ns(); now < load->due_ns; now = now_ns()) {
    if (load->due_ns - now > SPIN_NS) sleep_until(load->due_ns - SPIN_NS);
  }
}

void load_complete(struct load *load) {
  histogram_add(load->latencies, now_ns() - load->due_ns, 1);
  load->completed++;
  load->due_ns = load->start_ns + load->completed * SECOND / load->rate;
}

void load_finish(struct load *load) {
  report("requests", load->completed);
  report_latency(load->latencies);
  free(load->latencies);
  free(load);
}
