/* Threads whose argument and result stay alive while only libc holds them. */
#include <errno.h>
#include <stdlib.h>

#include "gc/os/chaos.h"
#include "gc/os/memory.h"
#include "gc/runtime/collector.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/launch_records.h"
#include "mutator_api/posix_link.h"

static void drop_results(pthread_t thread, uint64_t serial) {
  struct mutator *self = caller_enter();
  if (!self) return;
  struct launch *unlinked =
      launch_unlink_results(&collector_of(self)->roots, &thread, serial);
  mutator_leave(self);
  launch_free_results(unlinked);
}

static bool is_joinable(void) {
  pthread_attr_t attributes;
  int state = PTHREAD_CREATE_JOINABLE;
  if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
    pthread_attr_getdetachstate(&attributes, &state);
    pthread_attr_destroy(&attributes);
  }
  return state == PTHREAD_CREATE_JOINABLE;
}

/* Keeps alive, until the thread is joined, what `words` point to. */
static void keep_result(struct launch *launch, struct range words) {
  size_t count = 0;
  if (caller_is_attached() && is_joinable()) {
    struct mutator *self = caller_enter();
    struct collector *collector = collector_of(self);
    struct range bounds = arena_bounds(&collector->heap.arena);
    for (uintptr_t word;
         count < KEPT_WORDS && (word = conservative_next(&words, bounds));) {
      launch->kept[count++] = word;
    }
    if (count) launch_keep_result(launch, &collector->roots, count);
    mutator_leave(self);
  }
  if (!count) free(launch);
}

/* pthread_exit has put the result somewhere in the thread's descriptor. */
static void keep_exit_result(void *launch) {
  keep_result(launch, thread_locals_descriptor());
}

/* Ends the loan of the argument, which is then on the caller's stack alone. */
__attribute__((noinline)) static void *claim_argument(struct launch *launch) {
  struct mutator *self = caller_enter_or_abort("a thread's start function");
  void *arg = launch_take_argument(launch, &collector_of(self)->roots);
  mutator_leave(self);
  cpu_clear_stack();
  ecru_keep_alive(arg);
  return arg;
}

/* This frame lasts as long as the thread, and has unwritten slots. */
__attribute__((noinline)) static void *run_attached(struct launch *launch) {
  void *volatile result;
  pthread_cleanup_push(keep_exit_result, launch);
  result = launch->start(claim_argument(launch));
  pthread_cleanup_pop(0);
  struct range words = {(uintptr_t)&result, (uintptr_t)(&result + 1)};
  keep_result(launch, words);
  return result;
}

static void *run(void *launch) {
  caller_attach_patiently();
  /* An earlier thread with this id was detached, or joined by pthread_join. */
  drop_results(pthread_self(), UINT64_MAX);
  /* The stack may be that thread's too. */
  cpu_clear_stack();
  return run_attached(launch);
}

static void *lock_serials(void *unused) {
  launch_lock_serials();
  return unused;
}

int ecru_thread_create(pthread_t *thread, const pthread_attr_t *attributes,
                       void *(*start)(void *), void *arg) {
  struct launch *launch = os_calloc(sizeof *launch);
  struct mutator *self = launch ? caller_enter() : NULL;
  if (!self) {
    free(launch);
    return EAGAIN;
  }
  launch->start = start;
  launch_keep_argument(launch, &collector_of(self)->roots, arg);
  mutator_leave(self);

  blocking_call_privately(lock_serials, NULL);
  launch->serial = launch_next_serial();
  chaos_yield();
  /* With signals no longer deferred, since the thread inherits the mask. */
  int error = UNWRAPPED(pthread_create)(thread, attributes, run, launch);
  launch_unlock_serials();
  if (error) {
    claim_argument(launch);
    free(launch);
  }
  return error;
}

struct join {
  pthread_t thread;
  void *result; /* in a frame that is scanned while the thread is blocked */
  uint64_t serial;
  int error;
};

static void *note_serial(void *join) {
  launch_lock_serials();
  ((struct join *)join)->serial = launch_next_serial();
  launch_unlock_serials();
  return NULL;
}

static void *join_for_a_while(void *arg) {
  struct join *join = arg;
  struct timespec until = os_wall_time_after(LONGEST_DEFERRAL);
  join->error =
      UNWRAPPED(pthread_timedjoin_np)(join->thread, &join->result, &until);
  chaos_yield();
  return NULL;
}

/* The program has not declared this wait, so its signals are deferred. */
static void join_in_slices(struct join *join) {
  do {
    /* Cancellation strikes between the slices. Inside one, it would leave the
       signals deferred. */
    pthread_testcancel();
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    blocking_call_privately(join_for_a_while, join);
    pthread_setcancelstate(state, NULL);
  } while (join->error == ETIMEDOUT);
}

static void *join_declared(void *arg) {
  struct join *join = arg;
  join->error = UNWRAPPED(pthread_join)(join->thread, &join->result);
  return NULL;
}

int ecru_thread_join(pthread_t thread, void **result) {
  struct join join = {.thread = thread};
  /* If this fails the result is never dropped, which is safe. */
  bool attached = ecru_thread_attach() == 0;
  blocking_call_privately(note_serial, &join);
  if (posix_link_is_present()) {
    ecru_call_blocking(join_declared, &join);
  } else {
    join_in_slices(&join);
  }
  if (join.error) return join.error;
  if (attached) drop_results(thread, join.serial);
  /* The place for the result may lie in a collected object. */
  if (result && attached) {
    ecru_store(result, join.result);
  } else if (result) {
    *result = join.result;
  }
  return 0;
}
