/* The program's code must not run on a thread that counts as stopped, and its
   signal handlers must live with Ecru's. */
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "stress/harness/scrub.h"
#include "tests/hosts/host.h"

/* Reclaimed cells are poisoned, so a loss shows at once. */
#define STRICT "verify=strict,stress=on"

static void on(int signal, void (*handler)(int), int flags) {
  CHECK(!sigaction(
      signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags},
      NULL));
}

static void *make_token(void *slot) {
  *(struct token *volatile *)slot = token_new();
  return NULL;
}

static void spin_for(unsigned turns) {
  while (turns--) hold(NULL);
}

/* A handler takes the only pointer out of a global, keeps it in its own frame
   for a while, and puts it back. */

static struct token *volatile shared;
static atomic_uint juggled;
static atomic_bool over;

static void juggle(int signal) {
  (void)signal;
  if (over) return;
  struct token *volatile token = shared;
  shared = NULL;
  /* Long enough for cycles to end, if the thread counts as stopped. */
  struct timespec left = {0, 3000000};
  while (nanosleep(&left, &left)) {
  }
  CHECK(token_is_intact(token));
  shared = token;
  token = NULL;
  scrub();
  juggled++;
}

static void *pester(void *victim) {
  while (!over) {
    unsigned before = juggled;
    pthread_kill(*(pthread_t *)victim, SIGUSR1);
    do {
      usleep(200);
    } while (juggled == before && !over);
  }
  return NULL;
}

static void juggle_during(void (*step)(void)) {
  CHECK(!ecru_init(STRICT));
  join(spawn(make_token, (void *)&shared));
  on(SIGUSR1, juggle, SA_RESTART);
  pthread_t self = pthread_self();
  pthread_t pest;
  CHECK(!pthread_create(&pest, NULL, pester, &self));
  sigset_t mask;
  sigemptyset(&mask);
  while (juggled < 60) {
    step();
    /* TSan saves the mask in one place while it delivers signals. If a second
       comes just as it begins, it saves its own full mask there, and restores
       that. */
    if (under_tsan()) pthread_sigmask(SIG_SETMASK, &mask, NULL);
  }
  over = true;
  join(pest);
}

static void allocate_small(void) { litter(256 * KIB); }
static void allocate_large(void) { CHECK(ecru_alloc(4 * MIB)); }

static void poll_often(void) {
  for (int i = 0; i < 100000; i++) ecru_safepoint();
}

static void *collect_twice(void *unused) {
  ecru_collect();
  ecru_collect();
  return unused;
}

static void join_a_collector(void) { join(spawn(collect_twice, NULL)); }

static void ask_for_figures(void) {
  char text[64];
  for (int i = 0; i < 20; i++) ecru_format_stats(text, sizeof text);
}

CASE(handler_moves_pointers_while_its_thread_allocates) {
  juggle_during(allocate_small);
}

CASE(handler_moves_pointers_while_its_thread_polls) {
  juggle_during(poll_often);
}

CASE(handler_moves_pointers_while_its_thread_gets_pages) {
  juggle_during(allocate_large);
}

CASE(handler_moves_pointers_while_its_thread_collects) {
  juggle_during(ecru_collect);
}

CASE(handler_moves_pointers_while_its_thread_joins) {
  juggle_during(join_a_collector);
}

CASE(handler_moves_pointers_while_its_thread_reads_statistics) {
  juggle_during(ask_for_figures);
}

static void end_it(int signal) {
  (void)signal;
  over = true;
}

static void *signal_and_await_the_end(void *victim) {
  rest(5000);
  pthread_kill(*(pthread_t *)victim, SIGUSR1);
  while (!over) rest(1000);
  return NULL;
}

CASE(handler_still_runs_during_a_long_join) {
  on(SIGUSR1, end_it, 0);
  pthread_t self = pthread_self();
  join(spawn(signal_and_await_the_end, &self));
}

static void *read_mask(void *mask) {
  pthread_sigmask(SIG_BLOCK, NULL, mask);
  return NULL;
}

CASE(new_thread_inherits_the_programs_mask) {
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, SIGUSR2);
  pthread_sigmask(SIG_SETMASK, &mask, NULL);
  join(spawn(read_mask, &mask));
  CHECK(sigismember(&mask, SIGUSR2) && !sigismember(&mask, SIGUSR1));
}

/* Cancellation */

enum { VICTIMS = 4 };

static struct token *volatile estates[VICTIMS];
static atomic_uint waiting;
static int never_written[2];

static void settle_estate(void *slot) {
  struct token *volatile token = *(struct token *volatile *)slot;
  *(struct token *volatile *)slot = NULL;
  uint64_t goal = stats().cycles + 2;
  while (stats().cycles < goal) CHECK(token_is_intact(token));
  CHECK(token_is_intact(token));
}

static void *read_until_cancelled(void *slot) {
  pthread_cleanup_push(settle_estate, slot);
  waiting++;
  for (char byte;;) CHECK(read(never_written[0], &byte, 1) < 0);
  pthread_cleanup_pop(0);
  return NULL;
}

static void *spin_until_cancelled(void *slot) {
  pthread_cleanup_push(settle_estate, slot);
  /* NOLINTNEXTLINE(cert-pos47-c,concurrency-*): programs do this */
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
  waiting++;
  for (;;) hold(NULL);
  pthread_cleanup_pop(0);
  return NULL;
}

static void collect_in_child(void) { ecru_collect(); }

static void cancel_threads_in(void *(*body)(void *), unsigned rounds) {
  if (under_tsan()) skip("TSan loses track of a thread that a signal cancels");
  if (under_asan()) skip("ASan keeps the poison of frames that are unwound");
  CHECK(!ecru_init(STRICT) && !pipe(never_written));
  for (unsigned round = 0; round < rounds; round++) {
    pthread_t threads[VICTIMS];
    waiting = 0;
    for (int i = 0; i < VICTIMS; i++) {
      join(spawn(make_token, (void *)&estates[i]));
      threads[i] = spawn(body, (void *)&estates[i]);
    }
    while (waiting < VICTIMS) rest(100);
    ecru_collect();
    for (int i = 0; i < VICTIMS; i++) pthread_cancel(threads[i]);
    for (int i = 0; i < VICTIMS; i++) {
      CHECK(join(threads[i]) == PTHREAD_CANCELED);
    }
  }
  CHECK(passes_in_child(collect_in_child));
}

CASE(thread_cancelled_in_an_undeclared_wait_cleans_up_running) {
  cancel_threads_in(read_until_cancelled, 30);
}

CASE(thread_cancelled_asynchronously_cleans_up_running) {
  cancel_threads_in(spin_until_cancelled, 10);
}

/* Leaving a declared wait by a jump */

static sigjmp_buf way_out;

static void jump_out(int signal) { siglongjmp(way_out, signal); }

static void *wait_for_the_jump(void *unused) {
  raise(SIGUSR1);
  return unused;
}

static atomic_uint step;

/* Deeper than the wait was, and with no call to Ecru. */
APART static void hold_deep_down(void) {
  struct token *volatile deep[512] = {shared};
  shared = NULL;
  for (step = 1; step == 1;) spin_for(1000);
  CHECK(token_is_intact(deep[0]));
}

static void *jump_then_hold_the_only_pointer(void *unused) {
  if (!sigsetjmp(way_out, true)) {
    ecru_call_blocking(wait_for_the_jump, NULL);
    CHECK(!"the wait returned");
  }
  hold_deep_down();
  pthread_exit(unused);
}

CASE(wait_that_is_left_by_a_jump_has_ended) {
  CHECK(!ecru_init("verify=strict"));
  join(spawn(make_token, (void *)&shared));
  on(SIGUSR1, jump_out, 0);
  pthread_t thread = spawn(jump_then_hold_the_only_pointer, NULL);
  while (!step) rest(100);
  collect_twice(NULL);
  /* A thread that counts as blocked is never signalled. */
  CHECK(stats().signals > 0);
  step = 2;
  join(thread);
}

/* Sharing the signal */

static atomic_uint own_signals;
static struct sigaction replaced;

static void count(int signal) { own_signals += signal == SIGURG; }

static void count_and_pass_on(int signal, siginfo_t *info, void *context) {
  own_signals += info->si_code == SI_QUEUE;
  replaced.sa_sigaction(signal, info, context);
}

static void *spin(void *unused) {
  struct token *volatile token = token_new();
  for (step = 1; !over;) CHECK(token_is_intact(token));
  return unused;
}

/* Cycles end beside a thread that never polls, and a signal of the program's
   own reaches its handler once. */
static void expect_both_served(unsigned expected) {
  pthread_t spinner = spawn(spin, NULL);
  while (!step) rest(100);
  collect_twice(NULL);
  over = true;
  join(spinner);
  ecru_thread_detach();
  CHECK(!pthread_sigqueue(pthread_self(), SIGURG, (union sigval){0}));
  while (own_signals < expected) rest(100);
  CHECK(own_signals == expected);
}

CASE(handler_installed_later_shares_the_signal) {
  CHECK(!ecru_init("verify=strict"));
  on(SIGURG, count, 0);
  expect_both_served(1);
}

static void install_chaining_handler(void) {
  CHECK(!sigaction(SIGURG,
                   &(struct sigaction){.sa_sigaction = count_and_pass_on,
                                       .sa_flags = SA_SIGINFO},
                   &replaced));
}

CASE(handler_may_reinstall_itself_and_pass_signals_back) {
  CHECK(!ecru_init("verify=strict"));
  install_chaining_handler();
  expect_both_served(1);
  /* It now passes signals to the entry point that passes them to it. */
  install_chaining_handler();
  CHECK(!pthread_sigqueue(pthread_self(), SIGURG, (union sigval){0}));
  while (own_signals < 2) rest(100);
}

CASE(daemon_may_reset_every_signal) {
  CHECK(!ecru_init("verify=strict,signal=SIGUSR2"));
  on(SIGUSR2, SIG_DFL, 0);
  expect_both_served(0);
}
