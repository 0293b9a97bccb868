/* Threads that stop answering while they hold the only pointer to a token. Most
   stay silent until a whole cycle has run, so a collector that waited for them
   would hang. */
#include "stress/scenarios/silent.h"

#include <ecru.h>
#include <signal.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/scenarios/board.h"

static void *allocate_while_blocked(void *unused) {
  struct ref token = token_new();
  await_cycle();
  token_check(token);
  return unused;
}

static void block_and_allocate(void) {
  declare_wait(allocate_while_blocked, NULL);
}

static void *return_at_once(void *unused) { return unused; }

static void flicker(void) {
  for (int i = 0; i < 256; i++) {
    declare_wait(return_at_once, NULL);
    board_shuffle(1);
  }
}

static void spin(void) {
  uint64_t order = order_cycle();
  announce("spinning until a cycle has run");
  while (!cycle_has_run(order)) {
  }
}

static void sleep_undeclared(void) {
  uint64_t order = order_cycle();
  announce("in an undeclared sleep until a cycle has run");
  while (!cycle_has_run(order)) doze(MILLISECOND);
}

/* Puts the signal handler inside the barrier, at any instruction. */
static void shuffle_without_polling(void) {
  uint64_t order = order_cycle();
  announce("storing until a cycle has run");
  while (!cycle_has_run(order)) board_shuffle(1);
}

/* Not even the signal reaches this thread, so flips must be tried again. */
static void be_late(void) {
  sigset_t all;
  sigset_t before;
  announce("asleep with signals masked");
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  doze(random_below(3 * MILLISECOND));
  pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* As many as x86-64 has callee-saved registers. */
enum { HELD = 6 };

__attribute__((noinline)) static void fill(struct pocket pockets[HELD]) {
  for (int i = 0; i < HELD; i++) {
    struct ref token = token_new();
    pockets[i] = (struct pocket){token.object, token.shadow};
  }
}

static inline void *pick(struct pocket *pocket) {
  return __atomic_exchange_n(&pocket->slot, NULL, __ATOMIC_RELAXED);
}

/* Nothing but six tokens lives across the call, so the compiler gives each a
   register, and no frame of the harness's comes between to save them. */
static void block_with_full_registers(void) {
  static _Thread_local struct pocket pockets[HELD];
  uint64_t order = order_cycle();
  fill(pockets);
  scrub();
  announce("blocked until a cycle has run");
  void *a = pick(&pockets[0]);
  void *b = pick(&pockets[1]);
  void *c = pick(&pockets[2]);
  void *d = pick(&pockets[3]);
  void *e = pick(&pockets[4]);
  void *f = pick(&pockets[5]);
  declare_wait(doze_until_run, &order);
  void *held[HELD] = {a, b, c, d, e, f};
  for (int i = 0; i < HELD; i++) {
    token_check((struct ref){held[i], load_relaxed(&pockets[i].shadow)});
  }
}

/* The compiler keeps `token` in a callee-saved register or in the frame. */
static void hold_token_through(void (*silence)(void)) {
  struct ref token = board_take();
  scrub();
  silence();
  announce("working");
  token_check(token);
  board_shuffle(8);
  litter();
}

void block_somehow(void) {
  static void (*const ways[])(void) = {await_cycle, block_and_allocate,
                                       block_with_full_registers, flicker,
                                       be_late};
  hold_token_through(random_element(ways));
}

void keep_silent_somehow(void) {
  static void (*const ways[])(void) = {spin, sleep_undeclared,
                                       shuffle_without_polling, be_late};
  hold_token_through(random_element(ways));
}

static void block(unsigned worker) {
  (void)worker;
  while (acting()) block_somehow();
}

static void keep_silent(unsigned worker) {
  (void)worker;
  while (acting()) keep_silent_somehow();
}

static void run_blocked(void) {
  board_build();
  while (round_continues()) play_act(plan.threads, block);
}

static void run_spinning(void) {
  board_build();
  while (round_continues()) play_act(plan.threads, keep_silent);
}

SCENARIO(blocked, .name = "blocked", .run = run_blocked,
         .summary = "threads hold only pointers across blocking calls")
SCENARIO(spinning, .name = "spinning", .run = run_spinning,
         .summary = "threads spin or sleep and never poll",
         .needs_signal = true)
