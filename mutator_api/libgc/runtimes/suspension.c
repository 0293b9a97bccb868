/* Stopping other threads for the program. A suspended thread is one that a stop
   has parked, and that stays so afterwards. To the collector it is blocked. */
#include "gc/cycle/explain.h"
#include "gc/os/log.h"
#include "mutator_api/blocking.h"
#include "mutator_api/libgc/layer.h"

/* Why a thread is suspended. */
enum { BY_NAME = 1, WITH_THE_WORLD = 2 };

/* Two threads that stopped the world at once would suspend each other. It is
   held until the world starts again. */
static struct lock world_stopped = LOCK_INITIALIZER;

/* glibc's pthread_t is the address of the thread's descriptor. */
static bool is_thread(const struct mutator *mutator, pthread_t thread) {
  return atomic_load(&mutator->status) != MUTATOR_VACANT &&
         range_contains(mutator->roots.locals.fixed, (uintptr_t)thread);
}

struct suspension {
  struct collector *collector;
  unsigned reason;
  pthread_t thread; /* the one to suspend, or the one to spare */
};

static void mark_suspended(void *arg, const struct mutator *held) {
  const struct suspension *order = arg;
  for (; held; held = held->next_asked) {
    if (is_thread(held, order->thread) == (order->reason == BY_NAME)) {
      atomic_fetch_or(&((struct mutator *)held)->suspended, order->reason);
    }
  }
}

static void *suspend(void *arg) {
  struct suspension *order = arg;
  if (order->reason == WITH_THE_WORLD) lock_acquire(&world_stopped);
  char why[128];
  struct text text = text_in(why, sizeof why);
  if (!explain_in_stop(&order->collector->cycle, mark_suspended, order,
                       &text)) {
    log_fatal("a thread does not stop, so none can be suspended");
  }
  return NULL;
}

/* Clears reasons for the thread, or for all if that is NULL. Returns those that
   the last of them had. */
static unsigned resume(const pthread_t *thread, unsigned reasons) {
  struct world *world = &layer_enter()->world;
  unsigned had = 0;
  lock_acquire(&world->lock);
  world_for_each (mutator, world) {
    if (!thread || is_thread(mutator, *thread)) {
      had = atomic_fetch_and(&mutator->suspended, ~reasons);
    }
  }
  lock_release(&world->lock);
  handshake_wake(world);
  layer_leave();
  return had;
}

EXPORT void GC_suspend_thread(pthread_t thread) {
  blocking_call_privately(
      suspend,
      &(struct suspension){layer_start_unlocked("a thread was suspended"),
                           BY_NAME, thread});
}

EXPORT void GC_resume_thread(pthread_t thread) { resume(&thread, BY_NAME); }

EXPORT int GC_is_thread_suspended(pthread_t thread) {
  return (resume(&thread, 0) & BY_NAME) != 0;
}

EXPORT void GC_stop_world_external(void) {
  blocking_call_privately(
      suspend,
      &(struct suspension){layer_start_unlocked("the world was stopped"),
                           WITH_THE_WORLD, pthread_self()});
  layer_lock();
}

EXPORT void GC_start_world_external(void) {
  layer_unlock();
  resume(NULL, WITH_THE_WORLD);
  lock_release(&world_stopped);
}
