#include "mutator_api/launch_records.h"

#include <stdlib.h>

#include "mutator_api/instance.h"

static _Atomic unsigned starting;

static struct lock serial_lock = LOCK_INITIALIZER;
static uint64_t next_serial;

/* Threads that have ended with a collected result, and are not joined yet.
   Guarded by instance_small_lock. */
static struct launch *ended;

void launch_lock_serials(void) { lock_acquire(&serial_lock); }

void launch_unlock_serials(void) { lock_release(&serial_lock); }

uint64_t launch_next_serial(void) { return next_serial++; }

static void lend(struct launch *launch, struct roots *roots, size_t count) {
  launch->root.name = "a thread's argument or result";
  launch->root.range =
      (struct range){(uintptr_t)launch->kept, (uintptr_t)&launch->kept[count]};
  roots_add_internal(roots, &launch->root);
}

void launch_keep_argument(struct launch *launch, struct roots *roots,
                          void *arg) {
  launch->kept[0] = (uintptr_t)arg;
  lend(launch, roots, 1);
  atomic_fetch_add(&starting, 1);
}

void *launch_take_argument(struct launch *launch, struct roots *roots) {
  roots_remove_internal(roots, &launch->root);
  atomic_fetch_sub(&starting, 1);
  return (void *)launch->kept[0];
}

void launch_keep_result(struct launch *launch, struct roots *roots,
                        size_t count) {
  launch->thread = pthread_self();
  lend(launch, roots, count);
  lock_acquire(&instance_small_lock);
  launch->next = ended;
  ended = launch;
  lock_release(&instance_small_lock);
}

struct launch *launch_unlink_results(struct roots *roots,
                                     const pthread_t *thread, uint64_t serial) {
  struct launch *unlinked = NULL;
  lock_acquire(&instance_small_lock);
  for (struct launch **link = &ended, *launch; (launch = *link);) {
    if (launch->serial >= serial ||
        (thread && !pthread_equal(launch->thread, *thread))) {
      link = &launch->next;
      continue;
    }
    *link = launch->next;
    roots_remove_internal(roots, &launch->root);
    launch->next = unlinked;
    unlinked = launch;
  }
  lock_release(&instance_small_lock);
  return unlinked;
}

void launch_free_results(struct launch *unlinked) {
  while (unlinked) {
    struct launch *next = unlinked->next;
    free(unlinked);
    unlinked = next;
  }
}

void launch_forget_results(struct roots *roots) {
  launch_free_results(launch_unlink_results(roots, NULL, UINT64_MAX));
}

unsigned launch_starting(void) { return atomic_load(&starting); }

void launch_after_fork(void) {
  atomic_store(&starting, 0);
  lock_init(&serial_lock);
}
