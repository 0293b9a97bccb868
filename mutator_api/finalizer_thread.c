#include "mutator_api/finalizer_thread.h"

static _Atomic int state;
static _Atomic bool held;
static _Atomic int waiters;

static __thread bool serves __attribute__((tls_model("initial-exec")));

enum finalizer_state finalizer_thread_state(void) {
  return (enum finalizer_state)atomic_load(&state);
}

void finalizer_thread_set(enum finalizer_state next) {
  atomic_store(&state, next);
}

void finalizer_thread_hold(bool hold) { atomic_store(&held, hold); }

bool finalizer_thread_is_held(void) {
  return atomic_load(&held) && !atomic_load(&waiters);
}

void finalizer_thread_count_waiters(int change) {
  atomic_fetch_add(&waiters, change);
}

void finalizer_thread_claim(void) { serves = true; }

bool finalizer_thread_is_caller(void) { return serves; }

void finalizer_thread_after_fork(struct finalizers *finalizers) {
  if (serves || finalizer_thread_state() == FINALIZER_UNNEEDED) return;
  finalizer_thread_set(FINALIZER_SUSPENDED);
  finalizers_abandon_running(finalizers);
}
