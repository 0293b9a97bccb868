/* The cost of idle fibers (Ecru only). Each waits with 2 KB of stack in use and
   holds one object, while garbage is made. Then it checks the object and ends.
 */
#include <ecru.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "bench/workloads/blob.h"
#include "bench/workloads/churn.h"

enum { BLOB_BYTES = 32, STACK_BYTES = 32 * KB, FRAME_BYTES = 2 * KB };

struct fiber {
  ucontext_t context;
  struct ecru_fiber *handle;
};

static uint64_t count = 20000;
static uint64_t sealed = 0;
static uint64_t garbage = 4 * GB;

static const struct workload_option options[] = {
    {"fibers", &count, 0, MB, "idle fibers"},
    {"sealed", &sealed, 0, 1, "1 calls ecru_fiber_seal on each"},
    {"garbage", &garbage, 0, 1024 * GB, "bytes of garbage"},
    {0},
};

static ucontext_t scheduler;
static struct fiber *running;
static uint64_t ended;

static void swap_to_fiber(void *fiber) {
  swapcontext(&scheduler, &((struct fiber *)fiber)->context);
}

static void swap_to_scheduler(void *fiber) {
  swapcontext(&((struct fiber *)fiber)->context, &scheduler);
}

static void resume(struct fiber *fiber) {
  running = fiber;
  ecru_fiber_switch(fiber->handle, swap_to_fiber, fiber);
}

static void fiber_main(void) {
  uint64_t key = scramble((uintptr_t)running);
  /* Volatile, so that the whole array is on the stack. */
  uint64_t *volatile frame[FRAME_BYTES / sizeof(uint64_t *)] = {NULL};
  frame[0] = blob_new(BLOB_BYTES, key);
  ecru_fiber_switch(NULL, swap_to_scheduler, running);
  blob_check(frame[0], BLOB_BYTES, key);
  ended++;
}

/* Runs the new fiber until it waits. */
static void fiber_start(struct fiber *fiber) {
  void *stack = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0);
  if (stack == MAP_FAILED) fail("no memory for a fiber's stack");
  fiber->handle = ecru_fiber_create(stack, STACK_BYTES);
  if (!fiber->handle) fail("cannot register a fiber");
  if (sealed) ecru_fiber_seal(fiber->handle);
  getcontext(&fiber->context);
  fiber->context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
  fiber->context.uc_link = &scheduler;
  makecontext(&fiber->context, fiber_main, 0);
  resume(fiber);
}

int main(int argc, char **argv) {
  uint64_t start_ns = workload_start(options, argc, argv);
  /* One spare, as calloc may answer a size of 0 with NULL. */
  struct fiber *fibers = calloc(count + 1, sizeof *fibers);
  if (!fibers) fail("no memory for the fibers");
  for (uint64_t i = 0; i < count; i++) fiber_start(&fibers[i]);

  churn(garbage);

  for (uint64_t i = 0; i < count; i++) {
    resume(&fibers[i]);
    ecru_fiber_destroy(fibers[i].handle);
  }
  if (ended != count) fail("a fiber did not run to its end");
  free(fibers);
  workload_finish(start_ns, count * BLOB_BYTES);
  return 0;
}
