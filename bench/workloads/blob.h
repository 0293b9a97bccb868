/* An object without pointers, every word of which follows from a key that its
   owner remembers. Sizes are multiples of 8. */
#ifndef ECRU_BENCH_WORKLOADS_BLOB_H
#define ECRU_BENCH_WORKLOADS_BLOB_H

#include "bench/workloads/workload.h"

static inline uint64_t *blob_fill(uint64_t *blob, size_t size, uint64_t key) {
  for (size_t i = 0; i < size / sizeof *blob; i++) blob[i] = key + i;
  return blob;
}

static inline uint64_t *blob_new(size_t size, uint64_t key) {
  return blob_fill(bench_alloc_data(size), size, key);
}

static inline void blob_check(const uint64_t *blob, size_t size, uint64_t key) {
  uint64_t damage = 0;
  for (size_t i = 0; i < size / sizeof *blob; i++)
    damage |= blob[i] ^ (key + i);
  if (damage) fail("a live object of %zu bytes was overwritten", size);
}

/* For a blob whose key nobody remembers: it is the first word. Returns that. */
static inline uint64_t blob_check_alone(const uint64_t *blob, size_t size) {
  blob_check(blob, size, blob[0]);
  return blob[0];
}

#endif
