/* Each function makes one mistake, which memcheck must still report after the
   collector has scanned the memory concerned. */
#include <ecru.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MISTAKE __attribute__((noinline)) static void

/* The compiler cannot tell that the bytes were never written. */
static void escape(void *bytes) {
  __asm__ __volatile__("" : : "r"(bytes) : "memory");
}

#define branch_on(value) ((value) == 12345 ? (void)puts("rare") : (void)0)

MISTAKE branches_on_a_local(void) {
  long local[4];
  escape(local);
  ecru_collect();
  escape(local);
  branch_on(local[2]); /* NOLINT(clang-analyzer-core.*) */
}

MISTAKE branches_on_a_copy(void) {
  long local[4];
  escape(local);
  long *object = ecru_alloc(sizeof local);
  memcpy(object, local, sizeof local);
  ecru_collect();
  escape(object);
  branch_on(object[2]);
}

MISTAKE branches_on_new_data(void) {
  long *data = ecru_alloc_data(64);
  escape(data);
  branch_on(data[2]);
}

MISTAKE branches_on_new_large_data(void) {
  long *data = ecru_alloc_data(100000);
  escape(data);
  branch_on(data[2000]);
}

/* Memory from malloc is not a root. */
__attribute__((noinline)) static void fill(long **objects, size_t count) {
  for (size_t i = 0; i < count; i++) objects[i] = ecru_alloc(32768 + 16);
}

MISTAKE reads_a_collected_object(void) {
  long **objects = malloc(8 * sizeof *objects);
  fill(objects, 8);
  ecru_collect();
  escape(objects);
  branch_on(*objects[3]);
  free(objects);
}

MISTAKE leaks_with_its_owner(void) {
  for (int i = 0; i < 8; i++) {
    void **owner = ecru_alloc(sizeof *owner);
    *owner = malloc(77);
    escape(owner);
  }
}

int main(void) {
  leaks_with_its_owner();
  branches_on_a_local();
  branches_on_a_copy();
  branches_on_new_data();
  branches_on_new_large_data();
  reads_a_collected_object();
  return 0;
}
