/* Sizes from 16 bytes to 1 MB, with an equal share of the bytes for each
   doubling. Records in a table are replaced at random. */
#include "bench/workloads/blob.h"

enum { SMALLEST = 16, DOUBLINGS = 16, STEP_RECORDS = 32 };

struct record {
  uint64_t *body;
  uint64_t key;
};

static uint64_t slots = 200000;
static uint64_t records = 2000000;

static const struct workload_option options[] = {
    {"slots", &slots, 1, GB, "live records"},
    {"records", &records, 1, 1024 * GB, "records that replace another"},
    {0},
};

static uint64_t live_bytes;
static uint64_t peak_live_bytes;

/* Each doubling is half as likely as the one before. */
static size_t body_size(uint64_t key) {
  uint64_t floor = SMALLEST << __builtin_ctzll(key | 1 << (DOUBLINGS - 1));
  return floor + ((key >> 32) & (floor - 8));
}

static struct record *record_new(uint64_t serial) {
  struct record *record = bench_alloc(sizeof *record);
  record->key = scramble(serial);
  bench_store(&record->body, blob_new(body_size(record->key), record->key));
  live_bytes += sizeof *record + body_size(record->key);
  if (live_bytes > peak_live_bytes) peak_live_bytes = live_bytes;
  return record;
}

/* Returns the bytes that the record holds. */
static uint64_t record_check(const struct record *record) {
  blob_check(record->body, body_size(record->key), record->key);
  return sizeof *record + body_size(record->key);
}

static void *run(void *unused) {
  (void)unused;
  struct record **table = bench_alloc(slots * sizeof(struct record *));
  for (uint64_t i = 0; i < slots; i++) bench_store(&table[i], record_new(i));
  bench_set_up();

  uint64_t random = UINT64_C(1) << 48;
  struct steps steps = steps_start();
  for (uint64_t i = 0; i < records; i++) {
    struct record **slot = &table[random_below(&random, slots)];
    live_bytes -= record_check(*slot);
    bench_free((*slot)->body);
    bench_free(*slot);
    bench_store(slot, record_new(slots + i));
    if ((i + 1) % STEP_RECORDS == 0) steps_next(&steps);
  }
  steps_finish(&steps);

  for (uint64_t i = 0; i < slots; i++) live_bytes -= record_check(table[i]);
  if (live_bytes != 0) fail("a live record was swapped");
  return table;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  run_threads(1, run);
  workload_finish(start_ns, peak_live_bytes + slots * sizeof(struct record *));
  return 0;
}
