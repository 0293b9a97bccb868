#include "gc/base/memcheck.h"

bool memcheck_running;

#if __has_include(<valgrind/memcheck.h>)

#include <sched.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include <valgrind/memcheck.h>

/* Only memcheck answers this request. */
void memcheck_detect(void) {
  char byte = 0;
  char definedness;
  if (RUNNING_ON_VALGRIND && VALGRIND_GET_VBITS(&byte, &definedness, 1) == 1) {
    memcheck_running = true;
  }
}

/* Valgrind warns of a thread that is muted when the process ends. So the last
   destructor waits until none is, and keeps the others out while the process
   goes: but not for ever, in case it needs them after all. */
#define EXIT_SECONDS 2

static atomic_uint muted_threads;
static atomic_bool is_exiting;
static __thread unsigned mute_depth __attribute__((tls_model("initial-exec")));

__attribute__((destructor(101))) static void await_unmuting(void) {
  if (!memcheck_running) return;
  atomic_store(&is_exiting, true);
  for (time_t end = time(NULL) + EXIT_SECONDS;
       atomic_load(&muted_threads) && time(NULL) < end;) {
    sched_yield();
  }
}

void memcheck_mute(void) {
  if (!memcheck_running) return;
  if (!mute_depth++) {
    atomic_fetch_add(&muted_threads, 1);
    if (atomic_load(&is_exiting)) {
      atomic_fetch_sub(&muted_threads, 1);
      syscall(SYS_nanosleep, &(struct timespec){EXIT_SECONDS, 0}, NULL);
      atomic_store(&is_exiting, false);
      atomic_fetch_add(&muted_threads, 1);
    }
  }
  VALGRIND_DISABLE_ERROR_REPORTING;
}

void memcheck_unmute(void) {
  if (!memcheck_running) return;
  VALGRIND_ENABLE_ERROR_REPORTING;
  if (!--mute_depth) atomic_fetch_sub(&muted_threads, 1);
}

uintptr_t memcheck_defined(uintptr_t word) {
  volatile uintptr_t copy = word;
  if (memcheck_running) (void)VALGRIND_MAKE_MEM_DEFINED(&copy, sizeof copy);
  word = copy;
  copy = 0; /* or it would stay on the stack as a false root */
  return word;
}

void memcheck_mark(uintptr_t start, size_t bytes, enum memcheck_state state) {
  if (!memcheck_running) return;
  if (state == MEMCHECK_FORBIDDEN) {
    (void)VALGRIND_MAKE_MEM_NOACCESS(start, bytes);
  } else if (state == MEMCHECK_UNDEFINED) {
    (void)VALGRIND_MAKE_MEM_UNDEFINED(start, bytes);
  } else {
    (void)VALGRIND_MAKE_MEM_DEFINED(start, bytes);
  }
}

unsigned memcheck_add_stack(uintptr_t start, uintptr_t end) {
  return memcheck_running ? VALGRIND_STACK_REGISTER(start, end - 1) : 0;
}

void memcheck_remove_stack(unsigned number) {
  if (memcheck_running) VALGRIND_STACK_DEREGISTER(number);
}

#else

void memcheck_detect(void) {}

void memcheck_mute(void) {}

void memcheck_unmute(void) {}

uintptr_t memcheck_defined(uintptr_t word) { return word; }

void memcheck_mark(uintptr_t start, size_t bytes, enum memcheck_state state) {
  (void)start;
  (void)bytes;
  (void)state;
}

unsigned memcheck_add_stack(uintptr_t start, uintptr_t end) {
  (void)start;
  (void)end;
  return 0;
}

void memcheck_remove_stack(unsigned number) { (void)number; }

#endif
