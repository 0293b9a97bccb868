/* Latency. One thread serves requests for sessions as they fall due. */
#include "bench/harness/load.h"
#include "bench/workloads/service.h"

static uint64_t entries = 500000;
static uint64_t scale = 1;
static uint64_t rate = 200000;
static uint64_t requests = 1000000;

static const struct workload_option options[] = {
    {"entries", &entries, 1, GB, "live sessions at scale 1"},
    {"scale", &scale, 1, 1000, "multiplies entries and requests"},
    {"rate", &rate, 0, SECOND, "requests a second; 0 is flat out, untimed"},
    {"requests", &requests, 1, GB, "requests at scale 1"},
    {0},
};

static void serve_open_loop(struct service *service, uint64_t count) {
  struct load *load = load_start(rate);
  for (; count > 0; count--) {
    load_await(load);
    serve_request(service);
    load_complete(load);
  }
  load_finish(load);
}

static void *run(void *arg) {
  struct service *service = arg;
  service_fill(service, entries * scale);
  bench_set_up();
  if (rate > 0) {
    serve_open_loop(service, requests * scale);
  } else {
    for (uint64_t i = 0; i < requests * scale; i++) serve_request(service);
  }
  service_check(service);
  return NULL;
}

int main(int argc, char **argv) {
  /* Never freed, as a collector does not pay for that. */
  static struct service service;
  uint64_t start_ns = workload_start(options, argc, argv);
  join_thread(start_thread(run, &service));
  workload_finish(start_ns, service.peak_live_bytes);
  report("allocated_bytes", service.allocated_bytes);
  return 0;
}
