/* Short-lived threads that come and go in every way, each moving tokens just
   before it leaves, so that it exits with work in its barrier buffer. */
#include <ecru.h>
#include <signal.h>

#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/parcel.h"
#include "stress/scenarios/board.h"

enum { BROOD = 4, MOVES = 16 };

static pthread_key_t farewell_key;

/* The parcel is this thread's alone, as is the one that it returns. */
static void *relay(void *argument) {
  struct parcel *parcel = argument;
  struct ref token = parcel_open(parcel);
  random_seed(token.shadow->identity);
  struct parcel *reply = parcel_new(token, 0, parcel->serial);
  board_shuffle(MOVES);
  ledger_hand_in();
  return reply;
}

__attribute__((noinline)) static pthread_t start_relay(uint64_t serial) {
  pthread_t thread;
  struct parcel *parcel = parcel_new(token_new(), 0, serial);
  despite_faults(ecru_thread_create(&thread, NULL, relay, parcel));
  return thread;
}

static void run_relays(void) {
  pthread_t threads[BROOD];
  for (uint64_t i = 0; i < BROOD; i++) {
    threads[i] = start_relay(i);
    scrub();
  }
  if (one_in(4)) ecru_collect();
  if (one_in(8)) await_cycle();
  announce("joining relays");
  for (uint64_t i = 0; i < BROOD; i++) {
    void *result;
    require(ecru_thread_join(threads[i], &result) == 0, "a join failed");
    struct parcel *reply = result;
    struct ref token = parcel_open(reply);
    token_check(token);
    /* If the collector kept the result, the audit would find this alive. */
    own_store(&reply->contents.object, token.object);
    require(reply->serial == i, "a thread's result was reused: %p", result);
  }
}

static void visit_board(void) {
  struct ref token = token_new(); /* attaches the thread, if need be */
  board_shuffle(MOVES);
  place_put(board_place(), token);
  ledger_hand_in();
}

/* Asks for a second call, which comes after Ecru's own destructor. */
static void farewell(void *value) {
  static _Thread_local bool called;
  visit_board();
  if (!called) pthread_setspecific(farewell_key, value);
  called = true;
}

/* A thread that Ecru did not start. */
static void *stranger(void *seed) {
  random_seed(*(uint64_t *)seed);
  if (one_in(2)) despite_faults(ecru_thread_attach());
  visit_board();
  while (one_in(2)) {
    ecru_thread_detach();
    visit_board();
  }
  if (one_in(3)) pthread_setspecific(farewell_key, seed);
  if (one_in(3)) ecru_thread_detach();
  if (one_in(3)) pthread_exit(NULL);
  return NULL;
}

/* Defined only under ThreadSanitizer. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier) */
__attribute__((weak)) void __tsan_init(void);

/* ThreadSanitizer deadlocks if a signal arrives while pthread_join frees memory
   (google/sanitizers#1540), so there the signals wait. */
static void *join_stranger(void *thread) {
  sigset_t blocked, before;
  (__tsan_init ? sigfillset : sigemptyset)(&blocked);
  pthread_sigmask(SIG_BLOCK, &blocked, &before);
  require(pthread_join(*(pthread_t *)thread, NULL) == 0, "a join failed");
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return NULL;
}

static void run_strangers(void) {
  pthread_t threads[BROOD];
  uint64_t seeds[BROOD];
  for (int i = 0; i < BROOD; i++) {
    seeds[i] = random_word();
    require(pthread_create(&threads[i], NULL, stranger, &seeds[i]) == 0,
            "cannot start a thread");
  }
  announce("joining strangers");
  for (int i = 0; i < BROOD; i++) {
    declare_wait(join_stranger, &threads[i]);
  }
}

static void breed(unsigned worker) {
  (void)worker;
  while (acting()) {
    announce("starting threads");
    if (one_in(2)) {
      run_relays();
    } else {
      run_strangers();
    }
    tally_add(TALLY_THREADS, BROOD);
  }
}

static void run(void) {
  require(pthread_key_create(&farewell_key, farewell) == 0, "no key is left");
  board_build();
  while (round_continues()) play_act(plan.threads, breed);
  pthread_key_delete(farewell_key);
}

SCENARIO(thread_churn, .name = "thread-churn", .run = run,
         .summary = "threads start, attach, detach and exit")
