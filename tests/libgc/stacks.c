/* Switched stacks, and stopping other threads. */
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include "tests/libgc/cases.h"

#include <gc/gc_mark.h>
#include <gc/javaxfc.h>

#define MB ((size_t)1 << 20)
#define STACK_BYTES (256 << 10)

/* The sanitizers must be told of each switch. */
#ifndef __has_feature
#define __has_feature(feature) 0
#endif
#if !__has_feature(address_sanitizer) && !__has_feature(thread_sanitizer)

/* They lie outside every root. */
static __thread struct coroutine {
  ucontext_t outer;
  ucontext_t inner;
  char *start;
  char *end;
  void *left_at;
  struct GC_stack_base own_stack;
} * coroutine;

static void (*inner_work)(void);

/* Holds the only pointers to some objects in this frame while `work` runs. */
__attribute__((noinline)) static void hold_during(void (*work)(void)) {
  unsigned char *volatile objects[BATCH];
  for (int i = 0; i < BATCH; i++) {
    objects[i] = memset(GC_MALLOC_ATOMIC(100), i % 128, 100);
  }
  work();
  for (int i = 0; i < BATCH; i++) CHECK(is_filled(objects[i], i % 128, 100));
}

static void churn_through_cycles(void) {
  for (GC_word end = GC_get_gc_no() + 4; GC_get_gc_no() < end;) churn(MB / 4);
}

static void run_inside(void) { hold_during(inner_work); }

static void make_coroutine(void) {
  char *memory = mmap(NULL, STACK_BYTES + 2 * MB, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(memory != MAP_FAILED);
  CHECK(mprotect(memory + STACK_BYTES, MB, PROT_NONE) == 0);
  coroutine = (struct coroutine *)(memory + STACK_BYTES + MB);
  coroutine->start = memory;
  coroutine->end = memory + STACK_BYTES;
  getcontext(&coroutine->inner);
  coroutine->inner.uc_stack =
      (stack_t){.ss_sp = memory, .ss_size = STACK_BYTES};
  coroutine->inner.uc_link = &coroutine->outer;
  makecontext(&coroutine->inner, run_inside, 0);
}

static void switch_unannounced(void) {
  CHECK(swapcontext(&coroutine->outer, &coroutine->inner) == 0);
}

static void *set_bottom(void *end) {
  GC_set_stackbottom(NULL, &(struct GC_stack_base){end});
  return NULL;
}

static void switch_declared(void) {
  GC_get_my_stackbottom(&coroutine->own_stack);
  coroutine->left_at = __builtin_frame_address(0);
  GC_call_with_alloc_lock(set_bottom, coroutine->end);
  switch_unannounced();
  GC_call_with_alloc_lock(set_bottom, coroutine->own_stack.mem_base);
  coroutine->left_at = NULL;
}

static struct coroutine *declared;
static GC_push_other_roots_proc earlier_push;

static void push_left_stack(void) {
  if (declared->left_at) {
    GC_push_all_eager(declared->left_at, declared->own_stack.mem_base);
  }
  earlier_push();
}

CASE(a_declared_stack_is_scanned) {
  GC_INIT();
  make_coroutine();
  declared = coroutine;
  earlier_push = GC_get_push_other_roots();
  GC_set_push_other_roots(push_left_stack);
  inner_work = churn_through_cycles;
  hold_during(switch_declared);
}

static atomic_int spinning;
static atomic_bool done;

static void spin(void) {
  spinning++;
  while (!done) {
  }
}

static void *run_coroutine(void *as_root) {
  make_coroutine();
  if (as_root) GC_add_roots(coroutine->start, coroutine->end);
  hold_during(switch_unannounced);
  return NULL;
}

ECRU_CASE(a_thread_may_allocate_on_an_unknown_stack) {
  GC_INIT();
  inner_work = churn_through_cycles;
  run_coroutine(NULL);
  run_coroutine(&done);
}

ECRU_CASE(a_thread_may_be_signalled_on_an_unknown_stack) {
  GC_INIT();
  inner_work = spin;
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) {
    CHECK(pthread_create(&threads[i], NULL, run_coroutine, i ? &done : NULL) ==
          0);
  }
  while (spinning < 2) usleep(1000);
  churn_through_cycles();
  done = true;
  for (int i = 0; i < 2; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

#endif

static atomic_long steps[2];
static atomic_bool finished;

static void *count_steps(void *counter) {
  unsigned char *volatile own = memset(GC_MALLOC_ATOMIC(100), 0x3c, 100);
  while (!finished) {
    if (counter == steps) churn(1000);
    ++*(atomic_long *)counter;
  }
  CHECK(is_filled(own, 0x3c, 100));
  return NULL;
}

static void await_steps(void) {
  for (int i = 0; i < 2; i++) {
    for (long before = steps[i]; steps[i] == before;) usleep(100);
  }
}

/* One thread allocates, and the other only spins. */
static void beside_two_threads(void (*test)(pthread_t *threads)) {
  GC_INIT();
  pthread_t threads[2];
  for (int i = 0; i < 2; i++) {
    CHECK(pthread_create(&threads[i], NULL, count_steps, &steps[i]) == 0);
  }
  for (int i = 0; i < 10; i++) {
    await_steps();
    test(threads);
  }
  finished = true;
  for (int i = 0; i < 2; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static void stop_the_world(pthread_t *threads) {
  (void)threads;
  GC_stop_world_external();
  long before = steps[0] + steps[1];
  usleep(5000);
  CHECK(steps[0] + steps[1] == before);
  GC_start_world_external();
}

CASE(the_program_may_stop_the_world) { beside_two_threads(stop_the_world); }

static void suspend_each(pthread_t *threads) {
  for (int i = 0; i < 2; i++) {
    GC_suspend_thread(threads[i]);
    CHECK(GC_is_thread_suspended(threads[i]));
    CHECK(!GC_is_thread_suspended(threads[1 - i]));
    long before = steps[i];
    churn(MB);
    GC_gcollect();
    CHECK(steps[i] == before);
    GC_resume_thread(threads[i]);
    CHECK(!GC_is_thread_suspended(threads[i]));
  }
}

CASE(cycles_go_on_beside_a_suspended_thread) {
  beside_two_threads(suspend_each);
}

static void fork_beside_spinner(pthread_t *threads) {
  GC_suspend_thread(threads[1]);
  pid_t child = fork();
  if (!child) _exit(0);
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
  GC_resume_thread(threads[1]);
}

ECRU_CASE(forks_beside_a_suspended_thread) {
  beside_two_threads(fork_beside_spinner);
}
