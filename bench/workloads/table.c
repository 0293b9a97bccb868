/* The cost of a large root (Ecru only). A table of pointers is either a root
   range or one collected object, and stays unchanged while garbage is made. */
#include <ecru.h>
#include <stdlib.h>

#include "bench/workloads/blob.h"
#include "bench/workloads/churn.h"

enum { BLOB_BYTES = 32 };

static uint64_t size = 64 * MB;
static uint64_t objects = MB;
static uint64_t root = 0;
static uint64_t garbage = 4 * GB;

static const struct workload_option options[] = {
    {"size", &size, KB, 1024 * GB, "bytes of the table"},
    {"objects", &objects, 1, GB, "objects of 32 bytes, spread evenly over it"},
    {"root", &root, 0, 1, "1 is a root range, 0 a collected object"},
    {"garbage", &garbage, 0, 1024 * GB, "bytes of garbage"},
    {0},
};

static uint64_t **table_new(void) {
  if (!root) return bench_alloc(size);
  uint64_t **table = calloc(1, size);
  if (!table || ecru_add_roots(table, size) != 0) {
    fail("no memory for the table");
  }
  return table;
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  uint64_t slots = size / sizeof(uint64_t *), stride = slots / objects;
  if (stride == 0) fail("the table is too small for so many objects");

  /* Empty slots are written too, so that all of the table is resident. */
  uint64_t **table = table_new();
  for (uint64_t i = 0; i < slots; i++) {
    bool used = i % stride == 0 && i / stride < objects;
    uint64_t *blob = used ? blob_new(BLOB_BYTES, scramble(i)) : NULL;
    if (root) {
      table[i] = blob;
    } else {
      ecru_store(&table[i], blob);
    }
  }
  churn(garbage);
  for (uint64_t i = 0; i < objects * stride; i += stride) {
    blob_check(table[i], BLOB_BYTES, scramble(i));
  }

  workload_finish(start_ns, size + objects * BLOB_BYTES);
  if (root) {
    ecru_remove_roots(table, size);
    free(table);
  }
  return 0;
}
