#include "stress/host/cancellation.h"

#include <execinfo.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/host/disturbance.h"
#include "stress/host/signal_stack.h"
#include "stress/oracle/sealed.h"

enum { VICTIMS = 4, GAP_BYTES = 16 << 10, UNWOUND_BYTES = 64 << 10 };

static struct victim {
  pthread_t thread;
  uint64_t seed;
  void *volatile cell;
  _Atomic bool waiting; /* relaxed: it only times the cancellation */
  bool cleaned_up;
} victims[VICTIMS];

/* glibc loads its unwinder at first use. Later that could meet a fork, or a
   scenario that closes every descriptor. */
void cancellation_open(void) {
  void *frame;
  backtrace(&frame, 1);
}

static void *wait_for_ever(void *unused) {
  /* ThreadSanitizer loses track of a thread that is cancelled inside a blocking
     call, so there the cancellation takes effect between two calls. */
  int asleep = sanitizer_watches_threads() ? PTHREAD_CANCEL_DISABLE
                                           : PTHREAD_CANCEL_ENABLE;
  for (;;) {
    pthread_setcancelstate(asleep, NULL);
    doze(asleep == PTHREAD_CANCEL_ENABLE ? SECOND : 200 * MICROSECOND);
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    pthread_testcancel();
  }
  return unused;
}

/* The cancellation is pending during Ecru's calls, which must not act on it. */
static void allocate_for_ever(void) {
  for (;;) {
    for (int i = 0; i < 64; i++) sealed_new(0);
    ecru_safepoint();
    pthread_testcancel();
  }
}

__attribute__((noinline)) static void use_cell(struct victim *victim) {
  void *cell = victim->cell;
  victim->cell = NULL;
  outlast_cycle(NULL, NULL);
  sealed_check(cell, victim->seed, "a cleanup handler");
  victim->cleaned_up = true;
}

/* Goes below the frames of the wait, which a collector that missed the
   cancellation would still be scanning. */
static void clean_up(void *victim) {
  char gap[GAP_BYTES];
  hold(gap);
  use_cell(victim);
  hold(gap);
}

/* AddressSanitizer does not see the unwinding, and would keep the guard zones
   of the frames that it removed. */
static void forget_unwound_frames(void *unused) {
  (void)unused;
  sanitizer_unpoison((uintptr_t)__builtin_frame_address(0) - UNWOUND_BYTES,
                     UNWOUND_BYTES);
}

static void await_cancellation(void *argument) {
  struct victim *victim = argument;
  victim->cell = sealed_new(victim->seed);
  scrub();
  pthread_cleanup_push(clean_up, victim);
  pthread_cleanup_push(forget_unwound_frames, NULL);
  store_relaxed(&victim->waiting, true);
  if (one_in(8)) allocate_for_ever();
  if (plan.signal && !one_in(3)) wait_for_ever(NULL);
  declare_wait(wait_for_ever, NULL);
  pthread_cleanup_pop(false);
  pthread_cleanup_pop(false);
}

static void *be_victim(void *victim) {
  random_seed(((struct victim *)victim)->seed);
  with_signal_stack(await_cancellation, victim);
  return NULL;
}

/* In a declared wait, so that it goes on while the victims are parked. */
static void *cancel_all(void *unused) {
  for (struct victim *victim = victims; victim < victims + VICTIMS; victim++) {
    while (!load_relaxed(&victim->waiting)) doze(100 * MICROSECOND);
    doze(random_below(2 * MILLISECOND));
    require(pthread_cancel(victim->thread) == 0, "cannot cancel a thread");
  }
  return unused;
}

void cancel_threads(void) {
  for (struct victim *victim = victims; victim < victims + VICTIMS; victim++) {
    *victim = (struct victim){.seed = random_word()};
    despite_faults(
        ecru_thread_create(&victim->thread, NULL, be_victim, victim));
  }
  declare_wait(cancel_all, NULL);
  for (struct victim *victim = victims; victim < victims + VICTIMS; victim++) {
    void *result;
    require(ecru_thread_join(victim->thread, &result) == 0, "a join failed");
    require(result == PTHREAD_CANCELED && victim->cleaned_up,
            "a cancelled thread did not finish its cleanup");
  }
  tally_add(TALLY_THREADS, VICTIMS);
  tally_add(TALLY_CANCELLED, VICTIMS);
}
