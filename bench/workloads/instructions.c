/* The fast paths, for callgrind to count (Ecru only). Each operation is a
   function of its own, called through a pointer, so that no part of it is
   hoisted out of the loop. Nothing stays live, so there is no heap to mark. */
#include <ecru.h>

#include "bench/workloads/blob.h"

enum { CELL_BYTES = 32, STORES = 1000 };

static uint64_t allocations = 4 * MB;

static const struct workload_option options[] = {
    {"allocations", &allocations, 1, 1024 * GB, "allocations of 32 bytes"},
    {0},
};

static void *one_allocation(void) { return ecru_alloc(CELL_BYTES); }

static void one_store(void **slot, void *pointer) { ecru_store(slot, pointer); }

int main(int argc, char **argv) {
  void *(*volatile allocate)(void) = one_allocation;
  void (*volatile store)(void **, void *) = one_store;
  uint64_t start_ns = workload_start(options, argc, argv);

  /* One object is too little to start a cycle. */
  void **slot = bench_alloc(CELL_BYTES);
  for (int i = 0; i < STORES; i++) store(slot, slot);
  if (*slot != slot) fail("a store was lost");

  for (uint64_t i = 0; i < allocations; i++) {
    uint64_t *cell = allocate();
    if (!cell || cell[0] | cell[1] | cell[2] | cell[3]) {
      fail("an allocation gave no zeroed cell");
    }
    blob_fill(cell, CELL_BYTES, 1);
  }
  workload_finish(start_ns, CELL_BYTES);
  return 0;
}
