/* A tight heap_limit (Ecru only). Threads replace objects of mixed sizes at
   random, flat out, and count the allocations that fail. */
#include <ecru.h>
#include <inttypes.h>
#include <stdio.h>

#include "bench/workloads/blob.h"

/* A slot's objects are all of one size, so the live bytes are constant. */
enum { SIZES = 16, SIZE_STEP = 32 };

struct slot {
  uint64_t *blob;
  uint64_t key;
};

static uint64_t threads = 8;
static uint64_t live = 128 * MB;
static uint64_t percent = 150;
static uint64_t turnover = 30;

static const struct workload_option options[] = {
    {"threads", &threads, 1, THREADS_MAX, "threads"},
    {"live", &live, 2 * MB, 1024 * GB, "live bytes, shared among threads"},
    {"percent", &percent, 1, 10000, "heap_limit, in percent of live bytes"},
    {"turnover", &turnover, 1, 1000000, "replacements a slot, on average"},
    {0},
};

/* Static, so that every table stays live until the last thread is done. */
static struct slot *tables[THREADS_MAX];
static uint64_t table_slots;
static _Atomic uint64_t failures;

static size_t blob_size(uint64_t index) {
  return (index % SIZES + 1) * SIZE_STEP;
}

static void check(const struct slot *table, uint64_t index) {
  const struct slot *slot = &table[index];
  if (slot->blob) blob_check(slot->blob, blob_size(index), slot->key);
}

static void replace(struct slot *table, uint64_t index, uint64_t key) {
  check(table, index);
  uint64_t *blob = ecru_alloc(blob_size(index));
  if (!blob) {
    failures++;
    return;
  }
  table[index].key = key;
  ecru_store(&table[index].blob, blob_fill(blob, blob_size(index), key));
}

static void *run(void *arg) {
  uint64_t thread = *(const uint64_t *)arg;
  uint64_t random = thread << 48;
  struct slot *table = ecru_alloc_array(table_slots, sizeof *table);
  if (!table) fail("heap_limit leaves no room for the tables");
  tables[thread] = table;
  for (uint64_t i = 0; i < table_slots; i++) {
    replace(table, i, scramble(random++));
  }
  for (uint64_t n = turnover * table_slots; n > 0; n--) {
    uint64_t index = random_below(&random, table_slots);
    replace(table, index, scramble(random++));
  }
  return NULL;
}

static void set_limit(uint64_t bytes) {
  char text[32];
  snprintf(text, sizeof text, "%" PRIu64, bytes);
  if (ecru_set("heap_limit", text) != 0) fail("heap_limit=%s is refused", text);
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  uint64_t group_bytes = 0; /* one slot of each size */
  for (uint64_t i = 0; i < SIZES; i++) {
    group_bytes += sizeof(struct slot) + blob_size(i);
  }
  uint64_t groups = live / threads / group_bytes;
  uint64_t live_bytes = threads * groups * group_bytes;
  uint64_t limit_bytes = live_bytes * percent / 100;
  table_slots = groups * SIZES;

  set_limit(limit_bytes);
  run_threads(threads, run);
  for (uint64_t thread = 0; thread < threads; thread++) {
    for (uint64_t i = 0; i < table_slots; i++) check(tables[thread], i);
  }
  workload_finish(start_ns, live_bytes);
  report("limit_bytes", limit_bytes);
  report("failures", failures);
  return 0;
}
