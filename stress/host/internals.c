#include "stress/host/internals.h"

#include "gc/alloc/discard.h"
#include "gc/cycle/explain.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/instance.h"

void internals_open(root_hook *push_roots, foreign_stack_finder *find_stack) {
  thread_roots_allow_foreign_stacks(find_stack);
  hooks_set(&instance_collector()->cycle.hooks, NULL, push_roots, NULL);
}

void internals_defer(struct deferred_object object) {
  deferred_add(&instance_collector()->marking.deferred, object);
}

void internals_free_large(void *object) {
  struct mutator *self = caller_enter();
  discard_large(&collector_of(self)->allocator, self, (uintptr_t)object);
  mutator_leave(self);
  ecru_keep_alive(object);
}

struct mutator *internals_own_record(void) {
  return caller_record();
}

static void mark_suspended(void *thread, const struct mutator *held) {
  (void)held;
  atomic_store(&((struct mutator *)thread)->suspended, 1);
}

static void *suspend_in_stop(void *thread) {
  struct text unread = text_in(NULL, 0);
  return explain_in_stop(&instance_collector()->cycle, mark_suspended, thread,
                         &unread)
             ? thread
             : NULL;
}

bool internals_suspend(struct mutator *thread) {
  return blocking_call_privately(suspend_in_stop, thread) != NULL;
}

void internals_resume(struct mutator *thread) {
  atomic_store(&thread->suspended, 0);
  handshake_wake(thread->world);
}
