#include "mutator_api/libgc/alloc_lock.h"

#include "mutator_api/instance.h"

static __thread unsigned lock_depth __attribute__((tls_model("initial-exec")));

/* This uses instance_small_lock because the fork handlers already take that.
   They take it after the lock of the cycle's driver, which calls the hooks, so
   no hook is waiting for it at a fork. */
void alloc_lock_acquire(void) {
  if (!lock_depth++) lock_acquire(&instance_small_lock);
}

void alloc_lock_release(void) {
  if (!--lock_depth) lock_release(&instance_small_lock);
}

bool alloc_lock_is_held(void) { return lock_depth != 0; }
