#include "gc/base/memcheck.h"

bool memcheck_running;

#if __has_include(<valgrind/memcheck.h>)

#include <valgrind/memcheck.h>

/* Only memcheck answers this request. */
void memcheck_detect(void) {
  char byte = 0;
  char definedness;
  if (RUNNING_ON_VALGRIND && VALGRIND_GET_VBITS(&byte, &definedness, 1) == 1) {
    memcheck_running = true;
  }
}

uintptr_t memcheck_call_unseen(memcheck_unseen_fn *function, uintptr_t first,
                               uintptr_t second) {
  return VALGRIND_NON_SIMD_CALL2(function, first, second);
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

uintptr_t memcheck_call_unseen(memcheck_unseen_fn *function, uintptr_t first,
                               uintptr_t second) {
  return function(0, first, second);
}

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
