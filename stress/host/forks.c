#include "stress/host/forks.h"

#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/host/disturbance.h"
#include "stress/oracle/sealed.h"

enum { CELLS = 32 };

static pthread_mutex_t host_lock = PTHREAD_MUTEX_INITIALIZER;
static bool in_child;

bool in_child_of_round(void) { return in_child; }

/* The host knows nothing of Ecru, so it does not declare the wait. It sleeps,
   because ThreadSanitizer delivers no signal in pthread_mutex_lock. */
static void before_fork(void) {
  if (!disturbed_by(DISTURB_FORK_LOCK)) return;
  while (pthread_mutex_trylock(&host_lock)) doze(50 * MICROSECOND);
}

static void after_fork(void) {
  if (disturbed_by(DISTURB_FORK_LOCK)) pthread_mutex_unlock(&host_lock);
}

static void after_fork_in_child(void) {
  in_child = plan.scenario != NULL; /* the driver has no plan of its own */
  after_fork();
}

static void watch_forks(void) {
  pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

/* This runs before any constructor, and so before Ecru's. */
__attribute__((section(".preinit_array"),
               used)) static void (*const earliest)(void) = watch_forks;

void allocate_under_fork_lock(void) {
  await_mutex(&host_lock);
  for (uint64_t n = random_magnitude(12); n > 0 && disturbing(); n--) {
    sealed_new(0);
  }
  if (one_in(16) && !plan.scenario->big_heap) ecru_collect();
  pthread_mutex_unlock(&host_lock);
  rest(random_below(MILLISECOND));
}

static void check_cells(void *const cells[CELLS], uint64_t serial) {
  for (int i = 0; i < CELLS; i++) {
    sealed_check(cells[i], serial + i, "a thread that forked");
  }
}

/* Drops the cells, and notes their complemented addresses. */
__attribute__((noinline)) static void cast_off(void *cells[CELLS],
                                               uintptr_t castoffs[CELLS]) {
  for (int i = 0; i < CELLS; i++) {
    castoffs[i] = ~(uintptr_t)cells[i];
    cells[i] = NULL;
  }
  hold(cells);
}

static _Noreturn void be_child(void *cells[CELLS], uint64_t serial) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (uint64_t n = random_magnitude(10); n > 0; n--) sealed_new(0);
  ecru_collect();
  check_cells(cells, serial);

  uintptr_t castoffs[CELLS];
  cast_off(cells, castoffs);
  scrub();
  ecru_collect();
  int survivors = 0;
  for (int i = 0; i < CELLS; i++) {
    survivors += ecru_base((void *)~castoffs[i]) != NULL;
  }
  /* The scenario's stale words are there too, and any may lead to one. */
  require(survivors <= CELLS / 2,
          "%d of %d unreachable objects were not reclaimed in a child",
          survivors, CELLS);
  _exit(0);
}

void fork_and_collect(void) {
  uint64_t serial = stamp(random_word());
  void *cells[CELLS];
  for (int i = 0; i < CELLS; i++) cells[i] = sealed_new(serial + i);
  rest(random_below(20 * MILLISECOND));
  announce("forking");
  pid_t child = fork();
  require(child >= 0, "cannot fork");
  if (child == 0) be_child(cells, serial);
  announce("waiting for the child of a fork");
  await_child(child);
  check_cells(cells, serial);
  tally_add(TALLY_FORKS, 1);
}
