#include "stress/host/signals.h"

#include <errno.h>
#include <signal.h>
#include <time.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"
#include "gc/os/thread.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/host/disturbance.h"
#include "stress/oracle/sealed.h"

enum { TIMED_SIGNAL = SIGUSR1, RAISED_SIGNAL = SIGUSR2, CELLS = 2 };

/* The mean time between two timed signals in the whole process. */
#define GAP (150 * MICROSECOND)

#define HOLDER "a signal handler"

/* Each cell is on one side or the other. A thread moves only its own, so that
   handlers order no threads. */
static void *volatile sides[2][CAST_MAX][CELLS];

/* Only the thread and its handlers use it. */
static _Thread_local volatile struct {
  bool receiving;
  unsigned thread;
  uint64_t longest_gap;
  uint64_t serial; /* of its first cell */
  uint64_t draws;
  timer_t timer;
} own;

static _Thread_local sigset_t own_mask;

/* Handlers have a stream of their own, or they would shift the thread's. */
static uint64_t draw(uint64_t bound) { return scramble(++own.draws) % bound; }

/* One signal at a time, so that a slow thread gets on between them. */
static void set_timer(void) {
  uint64_t gap = 1 + draw(own.longest_gap);
  struct itimerspec when = {
      .it_value = {(time_t)(gap / SECOND), (long)(gap % SECOND)}};
  timer_settime(own.timer, 0, &when, NULL);
}

/* Not for long: the collector may have to wait until the handler returns. */
static void linger(void) {
  if (draw(2)) {
    doze(draw(2 * MILLISECOND));
    return;
  }
  for (uint64_t end = os_now() + draw(200 * MICROSECOND); os_now() < end;) {
  }
}

__attribute__((noinline)) static void move_cell(void) {
  uint64_t index = draw(CELLS);
  bool from = sides[1][own.thread][index] != NULL;
  void *cell = sides[from][own.thread][index];
  sides[from][own.thread][index] = NULL;
  if (!draw(4)) linger();
  sealed_check_seal(cell, own.serial + index, HOLDER);
  sides[!from][own.thread][index] = cell;
}

static void handle(int signal) {
  if (!own.receiving) return;
  int saved_errno = errno;
  if (signal == RAISED_SIGNAL) linger();
  if (!declared_waits) {
    move_cell();
    scrub();
    tally_add(TALLY_HANDLED, 1);
  }
  if (signal == TIMED_SIGNAL) set_timer();
  errno = saved_errno;
}

void signals_open(void) {
  /* Without the flag under `signals` alone, since a thread may have a signal
     stack for Ecru's handler, or from AddressSanitizer. */
  struct sigaction action = {
      .sa_handler = handle,
      .sa_flags =
          SA_RESTART | (disturbed_by(DISTURB_SIGNAL_STACKS) ? SA_ONSTACK : 0)};
  sigaddset(&action.sa_mask, TIMED_SIGNAL);
  sigaddset(&action.sa_mask, RAISED_SIGNAL);
  sigaction(TIMED_SIGNAL, &action, NULL);
  sigaction(RAISED_SIGNAL, &action, NULL);
}

void signals_begin(unsigned thread, unsigned threads) {
  if (!disturbed_by(DISTURB_SIGNALS) && !disturbed_by(DISTURB_SIGNAL_STACKS)) {
    return;
  }
  pthread_sigmask(SIG_BLOCK, NULL, &own_mask);
  own.thread = thread;
  own.longest_gap = 2 * GAP * threads;
  own.serial = stamp(random_word());
  own.draws = random_word();
  for (int i = 0; i < CELLS; i++) {
    sides[0][thread][i] = sealed_new(own.serial + i);
  }
  scrub();
  struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID,
                           .sigev_signo = TIMED_SIGNAL,
                           ._sigev_un._tid = os_thread_id()};
  timer_t timer;
  require(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0,
          "cannot create a timer");
  own.timer = timer;
  own.receiving = true;
  set_timer();
}

void signals_end(void) {
  if (!own.receiving) return;
  own.receiving = false;
  timer_delete(own.timer);
  for (int i = 0; i < CELLS; i++) {
    bool side = sides[1][own.thread][i] != NULL;
    sealed_check(sides[side][own.thread][i], own.serial + i, HOLDER);
    sides[side][own.thread][i] = NULL;
  }
}

void signals_restore_mask(void) {
  static _Thread_local unsigned calls;
  if (own.receiving && sanitizer_watches_threads() && ++calls % 64 == 0) {
    pthread_sigmask(SIG_SETMASK, &own_mask, NULL);
  }
}

void raise_signal(void) {
  uint64_t serial = stamp(random_word());
  /* In the frame, since the kernel would copy a register to the signal
     stack. */
  void *volatile cell = sealed_new(serial);
  scrub();
  for (int i = 0; i < 16 && disturbing(); i++) {
    raise(RAISED_SIGNAL);
    ecru_safepoint();
  }
  sealed_check(cell, serial, "an interrupted frame");
}
