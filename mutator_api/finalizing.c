#include "mutator_api/finalizing.h"

#include <errno.h>
#include <string.h>

#include "gc/alloc/external.h"
#include "gc/os/log.h"
#include "gc/os/scheduling.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/runtime.h"

/* Guarded by the instance's lock. */
static pthread_t thread;

static struct finalizers *finalizers_of(struct mutator *self) {
  return &collector_of(self)->references.finalizers;
}

/* Runs the next finalizer, outside the library, and enters that again. Returns
   its weight, or 0 if none is due. */
__attribute__((noinline)) static int64_t call_next(bool *ran) {
  struct mutator *self = caller_record();
  struct finalizer *record =
      finalizers_take(finalizers_of(self), &collector_of(self)->marking, self);
  if (!record) return 0;
  int64_t weight = finalizers_weigh(&collector_of(self)->heap, record->object);
  mutator_leave(self);

  /* The program may keep the record for ever. */
  void *object = (void *)record->object;
  record->object = 0;
  finalizer_fn *fn = atomic_exchange(&record->fn, NULL);
  *ran = fn != NULL;
  if (fn) {
    void *arg = record->arg;
    record->arg = NULL;
    fn(object, arg);
  }
  caller_enter_or_abort("the finalizer thread");
  return weight;
}

/* A thread that waits for a finalizer may collect as soon as it is told, and
   expects the object to go. So by then this one has cleared its dead frames.
   It also stays in the library, where no signal can put stale registers on its
   stack. */
static bool run_one(struct finalizers *finalizers) {
  bool ran = false;
  int64_t weight = call_next(&ran);
  if (!weight) return false;
  cpu_clear_stack();
  finalizers_finish(finalizers, weight, ran);
  return true;
}

static void *serve(void *unused) {
  finalizer_thread_claim();
  scheduling_adopt(0);
  os_set_name("ecru-finalizer");
  caller_attach_patiently();
  struct mutator *self = caller_enter();
  self->finalizes = true;
  struct finalizers *finalizers = finalizers_of(self);
  for (;;) {
    uint32_t seen = event_peek(&finalizers->arrived);
    if (finalizer_thread_state() == FINALIZER_STOPPING) break;
    if (!finalizer_thread_is_held() && run_one(finalizers)) continue;
    mutator_wait(caller_record(), &finalizers->arrived, seen, NEVER);
  }
  mutator_leave(caller_record());
  ecru_thread_detach();
  return unused;
}

static int start(void) {
  enum finalizer_state before = finalizer_thread_state();
  if (before == FINALIZER_SERVING || before == FINALIZER_STOPPING) return 0;
  int error = workers_start_thread(&instance_collector()->workers, &thread,
                                   serve, NULL);
  if (!error) finalizer_thread_set(FINALIZER_SERVING);
  return error;
}

static void start_locked(struct collector *collector, void *error) {
  (void)collector;
  *(int *)error = start();
}

static void release_thread(struct collector *collector, void *unused) {
  (void)unused;
  finalizer_thread_hold(false);
  event_signal(&collector->references.finalizers.arrived);
}

/* The caller may come to wait for finalizers, even at exit. */
static bool ensure_service(void) {
  if (unlikely(finalizer_thread_is_held())) runtime_call(release_thread, NULL);
  int error = 0;
  return finalizer_thread_state() == FINALIZER_SERVING ||
         (runtime_call(start_locked, &error) && !error);
}

static void tell_to_stop(struct collector *collector, void *told) {
  *(bool *)told = finalizer_thread_state() == FINALIZER_SERVING;
  if (*(bool *)told) finalizer_thread_set(FINALIZER_STOPPING);
  event_signal(&collector->references.finalizers.arrived);
}

/* A finalizer may take any time, and the program's signals must not wait. */
static void join_thread(void) {
  int state;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
  if (caller_is_attached()) {
    ecru_thread_join(thread, NULL);
  } else {
    os_join_thread(thread);
  }
  pthread_setcancelstate(state, NULL);
}

void finalizing_stop(void) {
  bool told = false;
  if (finalizer_thread_state() == FINALIZER_SERVING)
    runtime_call(tell_to_stop, &told);
  if (!told) return;
  join_thread();
  finalizer_thread_set(FINALIZER_SUSPENDED);
}

void finalizing_resume(void) {
  if (finalizer_thread_state() == FINALIZER_SUSPENDED && start()) {
    log_line("the finalizer thread could not be started, so finalizers wait");
  }
}

struct ecru_finalizer *ecru_finalizer_add(void *object, finalizer_fn *fn,
                                          void *arg) {
  if (!fn || !ecru_base(object)) {
    errno = caller_is_attached() || !fn ? EINVAL : ENOMEM;
    return NULL;
  }
  struct finalizer *record =
      ensure_service() ? ecru_alloc(sizeof *record) : NULL;
  if (!record) {
    errno = ENOMEM;
    return NULL;
  }
  struct mutator *self = caller_enter();
  record->object = ~(uintptr_t)object;
  record->arg = arg;
  atomic_init(&record->fn, fn);
  if (finalizers_register(finalizers_of(self), &collector_of(self)->marking,
                          self, record)) {
    young_note_finalizer(&collector_of(self)->cycle.young);
  }
  if (!finalizer_thread_is_caller()) {
    finalizers_keep_pace(finalizers_of(self), self);
    external_note_finalizer(&collector_of(self)->allocator, self);
  }
  mutator_leave(self);
  ecru_keep_alive(object);
  return (struct ecru_finalizer *)record;
}

bool ecru_finalizer_cancel(struct ecru_finalizer *finalizer) {
  struct finalizer *record = (struct finalizer *)finalizer;
  if (!record || !atomic_exchange(&record->fn, NULL)) return false;
  record->arg = NULL;
  return true;
}

void ecru_await_finalizers(void) {
  if (finalizer_thread_is_caller() ||
      finalizer_thread_state() == FINALIZER_UNNEEDED || !ensure_service())
    return;
  struct mutator *self = caller_enter_or_abort("ecru_await_finalizers");
  finalizer_thread_count_waiters(1);
  /* It may have been held since ensure_service. */
  event_signal(&finalizers_of(self)->arrived);
  finalizers_await(finalizers_of(self), self, true);
  finalizer_thread_count_waiters(-1);
  mutator_leave(self);
}
