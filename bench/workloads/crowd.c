/* Many threads. Each busy one serves its own table of sessions flat out. Each
   idle one holds a session on its stack, and sleeps until the end. */
#include "bench/workloads/service.h"
#include "bench/workloads/wait.h"

enum { STEP_REQUESTS = 16, IDLE_MAX = 10000 };

static uint64_t threads = 8;
static uint64_t idle = 0;
static uint64_t entries = 160000;
static uint64_t requests = 2000000;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "busy threads"},
    {"idle", &idle, 0, IDLE_MAX, "idle threads"},
    {"entries", &entries, THREADS_MAX, GB, "sessions, shared among the busy"},
    {"requests", &requests, 1, GB, "requests, shared among the busy"},
    {0},
};

/* Static, so that every table stays live until the last thread is done. */
static struct session **tables[THREADS_MAX];
static _Atomic uint64_t live_bytes;
static sem_t asleep;
static sem_t over;

static void *serve(void *arg) {
  uint64_t thread = *(const uint64_t *)arg;
  struct service service = {.next_id = thread << 40, .random = thread << 48};
  service_fill(&service, entries / threads);
  tables[thread] = service.table;
  if (thread == 0) bench_set_up();

  struct steps steps = steps_start();
  for (uint64_t done = 0; done < requests / threads; done += STEP_REQUESTS) {
    for (int i = 0; i < STEP_REQUESTS; i++) serve_request(&service);
    steps_next(&steps);
  }
  steps_finish(&steps);
  if (tables[thread] != service.table) fail("static data was overwritten");
  service_check(&service);
  live_bytes += service.peak_live_bytes;
  return NULL;
}

static void *doze(void *unused) {
  (void)unused;
  struct service service = {0};
  service_fill(&service, 1);
  sem_post(&asleep);
  wait_for(&over);
  service_check(&service);
  live_bytes += service.peak_live_bytes;
  return NULL;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  sem_init(&asleep, 0, 0);
  sem_init(&over, 0, 0);
  uint64_t count = idle;
  pthread_t *sleepers = bench_alloc_data((count + 1) * sizeof *sleepers);
  for (uint64_t i = 0; i < count; i++) sleepers[i] = start_thread(doze, NULL);
  for (uint64_t i = 0; i < count; i++) wait_for(&asleep);

  run_threads(threads, serve);

  for (uint64_t i = 0; i < count; i++) sem_post(&over);
  for (uint64_t i = 0; i < count; i++) join_thread(sleepers[i]);
  bench_free(sleepers);
  workload_finish(start_ns, live_bytes);
  return 0;
}
