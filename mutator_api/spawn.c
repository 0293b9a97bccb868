/* Threads whose argument and result stay alive while only libc holds them. */
#include "mutator_api/spawn.h"

#include <errno.h>
#include <stdlib.h>

#include "gc/base/chaos.h"
#include "gc/base/cpu.h"
#include "gc/cycle/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/runtime.h"

/* How many pointers of an exited thread's descriptor can be kept: its result,
   its argument and its first 32 keys. */
#define KEPT_WORDS 40

struct spawn {
  struct root root; /* lends `kept` to the collector */
  uintptr_t kept[KEPT_WORDS];
  void *(*start)(void *);
  uint64_t serial;
  pthread_t thread;
  struct spawn *next;
};

static _Atomic unsigned starting;

/* Held from the taking of a serial until the thread has its id, so that a join
   can tell the thread that it joins from a later one with the same id. Threads
   wait for it blocked. */
static struct lock creation = LOCK_INITIALIZER;
static uint64_t next_serial;

/* Threads that have ended with a collected result, and are not joined yet.
   Guarded by runtime_small_lock. */
static struct spawn *ended;

unsigned spawn_starting(void) { return atomic_load(&starting); }

void spawn_after_fork(void) {
  atomic_store(&starting, 0);
  lock_init(&creation);
}

static void free_list(struct spawn *spawn) {
  while (spawn) {
    struct spawn *next = spawn->next;
    free(spawn);
    spawn = next;
  }
}

/* Unlinks the results of `thread`, or of all threads if it is NULL, that were
   created before `serial`. Thread ids are reused, but serials are not. */
static struct spawn *unlink_results(struct collector *collector,
                                    const pthread_t *thread, uint64_t serial) {
  struct spawn *unlinked = NULL;
  lock_acquire(&runtime_small_lock);
  for (struct spawn **link = &ended, *spawn; (spawn = *link);) {
    if (spawn->serial >= serial ||
        (thread && !pthread_equal(spawn->thread, *thread))) {
      link = &spawn->next;
      continue;
    }
    *link = spawn->next;
    roots_take_back(&collector->roots, &spawn->root);
    spawn->next = unlinked;
    unlinked = spawn;
  }
  lock_release(&runtime_small_lock);
  return unlinked;
}

static void drop_results(pthread_t thread, uint64_t serial) {
  struct mutator *self = caller_enter();
  if (!self) return;
  struct spawn *unlinked = unlink_results(collector_of(self), &thread, serial);
  mutator_leave(self);
  free_list(unlinked);
}

void spawn_forget_results(struct collector *collector) {
  free_list(unlink_results(collector, NULL, UINT64_MAX));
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
static void keep_result(struct spawn *spawn, struct range words) {
  size_t count = 0;
  if (caller_is_attached() && is_joinable()) {
    struct mutator *self = caller_enter();
    struct collector *collector = collector_of(self);
    struct range bounds = arena_bounds(&collector->heap.arena);
    for (uintptr_t word;
         count < KEPT_WORDS && (word = conservative_next(&words, bounds));) {
      spawn->kept[count++] = word;
    }
    if (count) {
      spawn->thread = pthread_self();
      spawn->root.range.end = (uintptr_t)&spawn->kept[count];
      roots_lend(&collector->roots, &spawn->root);
      lock_acquire(&runtime_small_lock);
      spawn->next = ended;
      ended = spawn;
      lock_release(&runtime_small_lock);
    }
    mutator_leave(self);
  }
  if (!count) free(spawn);
}

/* pthread_exit has put the result somewhere in the thread's descriptor. */
static void keep_exit_result(void *spawn) {
  keep_result(spawn, image_thread_descriptor());
}

/* Ends the loan of the argument, which is then on the caller's stack alone. */
static void *claim_argument(struct spawn *spawn) {
  struct mutator *self = caller_enter_or_abort("a thread's start function");
  void *arg = (void *)spawn->kept[0];
  roots_take_back(&collector_of(self)->roots, &spawn->root);
  atomic_fetch_sub(&starting, 1);
  mutator_leave(self);
  keep_alive(arg);
  return arg;
}

static void *run(void *record) {
  struct spawn *spawn = record;
  caller_attach_patiently();
  /* An earlier thread with this id was detached, or joined by pthread_join. */
  drop_results(pthread_self(), UINT64_MAX);
  void *volatile result;
  pthread_cleanup_push(keep_exit_result, spawn);
  result = spawn->start(claim_argument(spawn));
  pthread_cleanup_pop(0);
  keep_result(spawn,
              (struct range){(uintptr_t)&result, (uintptr_t)(&result + 1)});
  return result;
}

struct order {
  pthread_t *thread;
  const pthread_attr_t *attributes;
  struct spawn *spawn;
  int error;
};

static void *create_blocked(void *arg) {
  struct order *order = arg;
  lock_acquire(&creation);
  order->spawn->serial = next_serial++;
  chaos_yield();
  order->error = UNWRAPPED(pthread_create)(order->thread, order->attributes,
                                           run, order->spawn);
  lock_release(&creation);
  return NULL;
}

int ecru_thread_create(pthread_t *thread, const pthread_attr_t *attributes,
                       void *(*start)(void *), void *arg) {
  struct spawn *spawn = os_calloc(sizeof *spawn);
  struct mutator *self = spawn ? caller_enter() : NULL;
  if (!self) {
    free(spawn);
    return EAGAIN;
  }
  spawn->start = start;
  spawn->root.name = "a thread's argument or result";
  spawn->kept[0] = (uintptr_t)arg;
  spawn->root.range =
      (struct range){(uintptr_t)spawn->kept, (uintptr_t)&spawn->kept[1]};
  roots_lend(&collector_of(self)->roots, &spawn->root);
  atomic_fetch_add(&starting, 1);
  mutator_leave(self);

  struct order order = {thread, attributes, spawn, 0};
  ecru_call_blocking(create_blocked, &order);
  if (order.error) {
    claim_argument(spawn);
    free(spawn);
  }
  return order.error;
}

struct join {
  pthread_t thread;
  void *result; /* in a frame that is scanned while the thread is blocked */
  uint64_t serial;
  int error;
};

static void *join_blocked(void *arg) {
  struct join *join = arg;
  lock_acquire(&creation);
  join->serial = next_serial;
  lock_release(&creation);
  join->error = UNWRAPPED(pthread_join)(join->thread, &join->result);
  chaos_yield();
  return NULL;
}

int ecru_thread_join(pthread_t thread, void **result) {
  struct join join = {.thread = thread};
  /* If this fails the result is never dropped, which is safe. */
  bool attached = ecru_thread_attach() == 0;
  ecru_call_blocking(join_blocked, &join);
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
