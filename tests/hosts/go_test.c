/* A stand-in for a Go program, whose threads take signals on signal stacks and
   spend their time on goroutines' stacks. */
#include <signal.h>
#include <stdlib.h>
#include <ucontext.h>

#include "stress/harness/scrub.h"
#include "tests/hosts/host.h"

enum { STACK_BYTES = 32 * KIB };

/* By this name Ecru knows a Go program. */
void crosscall2(void) {}

static atomic_uint step;

static void preempt(int signal) { (void)signal; }

static void goroutine(void) {
  for (step = 1; step == 1;) {
  }
}

static void *call_go_from_c(void *stacks) {
  sigaltstack(&(stack_t){.ss_sp = stacks, .ss_size = STACK_BYTES}, NULL);
  struct token *volatile token = token_new();
  scrub();
  static ucontext_t c_side;
  static ucontext_t go_side;
  getcontext(&go_side);
  go_side.uc_stack =
      (stack_t){.ss_sp = (char *)stacks + STACK_BYTES, .ss_size = STACK_BYTES};
  go_side.uc_link = &c_side;
  makecontext(&go_side, goroutine, 0);
  swapcontext(&c_side, &go_side);
  CHECK(token_is_intact(token));
  return NULL;
}

CASE(thread_is_stopped_on_a_goroutine_and_keeps_its_c_frames) {
  if (under_tsan() || under_asan()) skip("the switch is not announced");
  sigaction(SIGURG,
            &(struct sigaction){.sa_handler = preempt, .sa_flags = SA_ONSTACK},
            NULL);
  CHECK(!ecru_init("verify=strict"));
  void *stacks = malloc(2 * (size_t)STACK_BYTES);
  pthread_t thread = spawn(call_go_from_c, stacks);
  while (!step) rest(100);
  ecru_collect();
  ecru_collect();
  step = 2;
  join(thread);
  free(stacks);
}
