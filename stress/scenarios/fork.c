/* One thread forks again and again while the rest shuffle a table. Each child
   checks the table, goes on with the work, and collects. Pairs stand in for the
   shadow graph, in which the vanished threads would leave places claimed. */
#include <ecru.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/harness/stores.h"
#include "stress/oracle/audit.h"
#include "stress/oracle/parcel.h"

enum { SLOTS = 4096, CASTOFFS = 64 };

static struct parcel **table;

static void shuffle(void) {
  struct parcel *carried = pair_new();
  for (int i = 0; i < 8 && carried; i++) {
    carried = shared_exchange(&table[random_below(SLOTS)], carried);
    if (carried) pair_check(carried);
  }
  litter();
}

static void check_table(void) {
  for (int i = 0; i < SLOTS; i++) {
    if (table[i]) pair_check(table[i]);
  }
}

/* Drops pairs that the parent made, and notes their complemented addresses. */
__attribute__((noinline)) static void cast_off(uintptr_t castoffs[CASTOFFS]) {
  for (int i = 0; i < CASTOFFS; i++) {
    castoffs[i] = ~(uintptr_t)shared_exchange(&table[i], NULL);
  }
}

static _Noreturn void be_child(void) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  check_table();
  for (uint64_t n = random_magnitude(10); n > 0; n--) {
    /* As a daemon does. */
    if (one_in(512)) closefrom(STDERR_FILENO + 1);
    shuffle();
  }

  uintptr_t castoffs[CASTOFFS];
  cast_off(castoffs);
  scrub();
  ecru_collect();
  int survivors = 0;
  for (int i = 0; i < CASTOFFS; i++) {
    survivors += ecru_base((void *)~castoffs[i]) != NULL;
  }
  require(survivors <= STALE_WORDS,
          "%d of %d unreachable objects were not reclaimed in a child",
          survivors, CASTOFFS);
  check_table();
  _exit(0);
}

static void work(unsigned worker) {
  while (acting()) {
    for (uint64_t n = random_magnitude(8); n > 0; n--) shuffle();
    if (worker > 0) continue;
    announce("forking");
    pid_t child = fork();
    require(child >= 0, "cannot fork");
    if (child == 0) be_child();
    announce("waiting for the child of a fork");
    await_child(child);
    tally_add(TALLY_FORKS, 1);
  }
}

static void run(void) {
  table = fresh_cell(SLOTS * sizeof(struct parcel *), true);
  while (round_continues()) play_act(plan.threads, work);
}

SCENARIO(fork, .name = "fork", .run = run, .closes_files = true,
         .summary = "a thread forks under load, and each child collects")
