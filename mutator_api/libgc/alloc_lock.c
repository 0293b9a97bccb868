#include "mutator_api/libgc/alloc_lock.h"

#include "mutator_api/instance.h"

static __thread unsigned lock_depth __attribute__((tls_model("initial-exec")));

/* The runtime's lock serves, because a fork already takes it, and after the
   driver's: no hook is then waiting for it. */
void alloc_lock_acquire(void) {
  if (!lock_depth++) lock_acquire(&instance_small_lock);
}

void alloc_lock_release(void) {
  if (!--lock_depth) lock_release(&instance_small_lock);
}

bool alloc_lock_is_held(void) { return lock_depth != 0; }
