/* A thread's frames are roots on whatever stack they lie. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include "stress/harness/scrub.h"
#include "tests/hosts/host.h"

#define AUTODISARM ((int)(1U << 31))

enum { STACK_BYTES = 256 * KIB, TOKENS = 100 };

static atomic_uint cycles_seen;
static atomic_bool over;

static void *keep_collecting(void *unused) {
  for (; !over; cycles_seen++) ecru_collect();
  return unused;
}

static pthread_t collector;

static void start_collecting(void) {
  CHECK(!ecru_init("verify=strict"));
  collector = spawn(keep_collecting, NULL);
}

static void stop_collecting(void) {
  over = true;
  join(collector);
}

/* These two return once whole cycles have run. */

static void spin_through_cycles(void) {
  for (unsigned goal = cycles_seen + 3; cycles_seen < goal;) {
  }
}

static void *spin_unseen(void *unused) {
  spin_through_cycles();
  return unused;
}

static void wait_through_cycles(void) { ecru_call_blocking(spin_unseen, NULL); }

APART static void hold_tokens_during(void (*step)(void)) {
  struct token *volatile tokens[TOKENS];
  for (int i = 0; i < TOKENS; i++) tokens[i] = token_new();
  scrub();
  step();
  for (int i = 0; i < TOKENS; i++) CHECK(token_is_intact(tokens[i]));
}

/* Signal stacks */

static void (*volatile in_handler)(void);
static struct token *volatile passed;

static void handle(int signal) {
  (void)signal;
  struct token *volatile token = passed;
  passed = NULL;
  in_handler();
  CHECK(token_is_intact(token));
}

static void *make_token(void *unused) {
  passed = token_new();
  return unused;
}

static void raise_signal(void) { raise(SIGUSR1); }

static void use_signal_stack(void *stack, int flags) {
  stack_t order = {.ss_sp = stack, .ss_flags = flags, .ss_size = STACK_BYTES};
  if (sigaltstack(&order, NULL)) skip("the kernel refuses that signal stack");
}

static void take_signal_on(void *stack, int flags, void (*step)(void)) {
  if (under_tsan()) skip("TSan holds signals back inside a handler");
  use_signal_stack(stack, flags);
  in_handler = step;
  join(spawn(make_token, NULL));
  sigaction(SIGUSR1,
            &(struct sigaction){.sa_handler = handle, .sa_flags = SA_ONSTACK},
            NULL);
  hold_tokens_during(raise_signal);
  sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
}

static void *take_signals_inside_own_stack(void *flags) {
  char stack[STACK_BYTES];
  take_signal_on(stack, *(int *)flags, spin_through_cycles);
  take_signal_on(stack, *(int *)flags, wait_through_cycles);
  return NULL;
}

static void take_signals_on_either_thread(int flags) {
  start_collecting();
  take_signals_inside_own_stack(&flags);
  join(spawn(take_signals_inside_own_stack, &flags));
  stop_collecting();
}

CASE(signal_stack_may_lie_inside_the_threads_own) {
  take_signals_on_either_thread(0);
}

CASE(signal_stack_inside_the_threads_own_may_be_disarmed) {
  take_signals_on_either_thread(AUTODISARM);
}

CASE(thread_is_stopped_on_a_signal_stack_from_malloc) {
  start_collecting();
  void *stack = malloc(STACK_BYTES);
  take_signal_on(stack, 0, spin_through_cycles);
  take_signal_on(stack, AUTODISARM, spin_through_cycles);
  free(stack);
  stop_collecting();
}

static void *hold_precisely(void *stack) {
  take_signal_on(stack, AUTODISARM, wait_through_cycles);
  return NULL;
}

CASE(signal_stack_may_lie_among_the_callers_of_a_precise_call) {
  /* With no frame pushed, all of the call is scanned. */
  char stack[STACK_BYTES];
  start_collecting();
  ecru_call_precise(hold_precisely, stack);
  stop_collecting();
}

/* Contexts */

static ucontext_t home;
static ucontext_t away;

static void swap_away(void *unused) {
  (void)unused;
  swapcontext(&home, &away);
}

static void prepare_context(void *stack, void (*body)(void)) {
  if (under_tsan() || under_asan()) skip("the switch is not announced");
  getcontext(&away);
  away.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
  away.uc_link = &home;
  makecontext(&away, body, 0);
}

static void switch_unannounced(void) { swap_away(NULL); }

static void *run_context_inside_own_stack(void *unused) {
  char stack[STACK_BYTES];
  prepare_context(stack, spin_through_cycles);
  hold_tokens_during(switch_unannounced);
  prepare_context(stack, wait_through_cycles);
  hold_tokens_during(switch_unannounced);
  return unused;
}

CASE(context_may_lie_inside_the_threads_own_stack) {
  start_collecting();
  run_context_inside_own_stack(NULL);
  join(spawn(run_context_inside_own_stack, NULL));
  stop_collecting();
}

static void *outer_stack;

static void take_signal_on_outer_stack(void) {
  take_signal_on(outer_stack, AUTODISARM, spin_through_cycles);
  take_signal_on(outer_stack, 0, wait_through_cycles);
}

CASE(signal_may_move_a_fiber_to_an_array_in_the_threads_own_stack) {
  char signal_stack[STACK_BYTES];
  outer_stack = signal_stack;
  start_collecting();
  void *stack = malloc(STACK_BYTES);
  prepare_context(stack, take_signal_on_outer_stack);
  ecru_fiber_switch(ecru_fiber_create(stack, STACK_BYTES), swap_away, NULL);
  outer_stack = NULL;
  stop_collecting();
}

/* Ecru's own handler on a signal stack */

static atomic_bool handled_on_signal_stack;

static void note_stack(int signal) {
  (void)signal;
  stack_t now;
  sigaltstack(NULL, &now);
  handled_on_signal_stack = now.ss_flags & SS_ONSTACK;
}

static void spin_with_a_signal_stack(int flags) {
  if (under_tsan()) skip("TSan runs a handler where the thread next calls it");
  static char *stack;
  if (!stack) stack = malloc(STACK_BYTES);
  use_signal_stack(stack, flags);
  hold_tokens_during(spin_through_cycles);
  CHECK(stats().signals > 0);
}

CASE(earlier_handler_keeps_its_signal_stack) {
  sigaction(
      SIGURG,
      &(struct sigaction){.sa_handler = note_stack, .sa_flags = SA_ONSTACK},
      NULL);
  start_collecting();
  spin_with_a_signal_stack(0);
  stop_collecting();
  pthread_sigqueue(pthread_self(), SIGURG, (union sigval){0});
  CHECK(handled_on_signal_stack);
}

static void add_onstack_flag(void) {
  struct sigaction action;
  sigaction(SIGURG, NULL, &action);
  action.sa_flags |= SA_ONSTACK;
  sigaction(SIGURG, &action, NULL);
}

CASE(plugin_may_move_ecrus_handler_to_a_signal_stack) {
  start_collecting();
  add_onstack_flag();
  spin_with_a_signal_stack(0);
  spin_with_a_signal_stack(AUTODISARM);
  stop_collecting();
}

static void sleep_through_cycles(void) {
  for (unsigned goal = cycles_seen + 3; cycles_seen < goal;) usleep(1000);
}

/* Under TSan the handler gets no context, and must search for its stack. */
CASE(waiting_thread_is_found_from_a_disarmed_stack_that_has_been_used) {
  start_collecting();
  add_onstack_flag();
  static char *stack;
  stack = memset(malloc(STACK_BYTES), 0xff, STACK_BYTES);
  use_signal_stack(stack, AUTODISARM);
  hold_tokens_during(sleep_through_cycles);
  stop_collecting();
}

CASE(handler_fits_a_signal_stack_of_the_recommended_size) {
  if (under_tsan() || under_asan()) skip("a sanitizer's frames are bigger");
  enum { MARGIN = 16 * KIB };
  size_t bytes = (size_t)sysconf(_SC_MINSIGSTKSZ) + 4 * KIB;
  static char *memory;
  memory = calloc(1, MARGIN + bytes);
  CHECK(!sigaltstack(&(stack_t){.ss_sp = memory + MARGIN, .ss_size = bytes},
                     NULL));
  start_collecting();
  add_onstack_flag();
  hold_tokens_during(spin_through_cycles);
  stop_collecting();
  for (size_t i = 0; i < MARGIN; i++) CHECK(!memory[i]);
}

/* The first thread's stack */

static void set_stack_limit(rlim_t bytes) {
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  limit.rlim_cur = bytes;
  if (getenv("HOST_EMULATOR") || setrlimit(RLIMIT_STACK, &limit)) {
    skip("the stack's limit cannot be raised");
  }
}

/* NOLINTNEXTLINE(misc-no-recursion) */
APART static void descend(unsigned levels) {
  volatile char frame[64 * KIB];
  struct token *volatile token = token_new();
  frame[0] = 0;
  if (levels) {
    descend(levels - 1);
  } else {
    spin_through_cycles();
    wait_through_cycles();
    ecru_collect();
  }
  CHECK(token_is_intact(token) && !frame[0]);
}

CASE(first_thread_may_outgrow_the_limit_that_it_started_with) {
  set_stack_limit(8 * MIB);
  start_collecting();
  set_stack_limit(64 * MIB);
  descend(400);
  stop_collecting();
}

static void *do_nothing(void *unused) { return unused; }

static void wait_on_unknown_stack(void) {
  ecru_call_blocking(spin_unseen, NULL);
}

static void *let_time_pass(void *unused) {
  for (; !over; cycles_seen++) usleep(20000);
  return unused;
}

/* If it did, the scan would run from there across the gap up to the stack. */
CASE(memory_from_malloc_does_not_pass_for_an_unlimited_stack) {
  if (under_tsan() || under_asan()) skip("the switch is not announced");
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  if (limit.rlim_cur != RLIM_INFINITY) {
    set_stack_limit(RLIM_INFINITY);
    execl("/proc/self/exe", "stacks_test", __func__, NULL);
    CHECK(!"exec");
  }
  CHECK(!ecru_init("stress=on"));
  join(spawn(do_nothing, NULL));
  pthread_t clock = spawn(let_time_pass, NULL);
  /* Past the end that the heap had when the stack's bounds were read. */
  char *stack = sbrk(4 * STACK_BYTES);
  prepare_context(stack + 2 * (size_t)STACK_BYTES, wait_on_unknown_stack);
  hold_tokens_during(switch_unannounced);
  over = true;
  join(clock);
}
