#include "mutator_api/finalizing.h"

#include <errno.h>
#include <string.h>

#include "gc/os/log.h"
#include "gc/os/scheduling.h"
#include "gc/runtime/collector.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/runtime.h"

enum service { UNNEEDED, SERVING, STOPPING, SUSPENDED };

/* Leaves SERVING and UNNEEDED only under the runtime's lock, which guards
   `thread` too. */
static _Atomic int service;
static pthread_t thread;

static __thread bool serves __attribute__((tls_model("initial-exec")));

bool finalizing_is_caller(void) { return serves; }

bool finalizing_has_thread(void) { return atomic_load(&service) == SERVING; }

static struct finalizers *finalizers_of(struct mutator *self) {
  return &collector_of(self)->references.finalizers;
}

/* Returns false if none is due. */
__attribute__((noinline)) static bool run_one(void) {
  struct mutator *self = caller_enter_or_abort("the finalizer thread");
  struct finalizers *finalizers = finalizers_of(self);
  struct finalizer *record =
      finalizers_take(finalizers, &collector_of(self)->marking, self);
  int64_t weight =
      record ? finalizers_weigh(&collector_of(self)->heap, record->object) : 0;
  mutator_leave(self);
  if (!record) return false;

  /* The program may keep the record for ever. */
  void *object = (void *)record->object;
  record->object = 0;
  finalizer_fn *fn = atomic_exchange(&record->fn, NULL);
  if (fn) {
    void *arg = record->arg;
    record->arg = NULL;
    fn(object, arg);
  }
  finalizers_finish(finalizers, weight, fn != NULL);
  return true;
}

static void *serve(void *unused) {
  serves = true;
  scheduling_adopt(0);
  os_set_name("ecru-finalizer");
  caller_attach_patiently();
  struct mutator *self = caller_enter();
  self->finalizes = true;
  struct event *arrived = &finalizers_of(self)->arrived;
  mutator_leave(self);
  for (;;) {
    uint32_t seen = event_peek(arrived);
    if (atomic_load(&service) == STOPPING) break;
    if (run_one()) continue;
    /* Or the frames of the sleeping thread would keep the last object alive. */
    cpu_clear_stack();
    self = caller_enter();
    mutator_wait(self, arrived, seen, NEVER);
    mutator_leave(self);
  }
  ecru_thread_detach();
  return unused;
}

static int start(void) {
  int before = atomic_load(&service);
  if (before == SERVING || before == STOPPING) return 0;
  int error =
      workers_start_thread(&runtime_collector()->workers, &thread, serve, NULL);
  if (!error) atomic_store(&service, SERVING);
  return error;
}

static void start_locked(struct collector *collector, void *error) {
  (void)collector;
  *(int *)error = start();
}

static bool ensure_service(void) {
  int error = 0;
  return atomic_load(&service) == SERVING ||
         (runtime_call(start_locked, &error) && !error);
}

static void tell_to_stop(struct collector *collector, void *told) {
  int serving = SERVING;
  *(bool *)told = atomic_compare_exchange_strong(&service, &serving, STOPPING);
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
  if (atomic_load(&service) == SERVING) runtime_call(tell_to_stop, &told);
  if (!told) return;
  join_thread();
  atomic_store(&service, SUSPENDED);
}

void finalizing_resume(void) {
  if (atomic_load(&service) == SUSPENDED && start()) {
    log_line("the finalizer thread could not be started, so finalizers wait");
  }
}

void finalizing_forget(void) { atomic_store(&service, UNNEEDED); }

void finalizing_after_fork(struct collector *collector) {
  if (serves || atomic_load(&service) == UNNEEDED) return;
  atomic_store(&service, SUSPENDED);
  /* The finalizer that was running does not go on in the child. */
  struct finalizers *finalizers = &collector->references.finalizers;
  atomic_store(&finalizers->finished, finalizers->taken);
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
  finalizers_register(finalizers_of(self), &collector_of(self)->marking, self,
                      record);
  if (!serves) finalizers_keep_pace(finalizers_of(self), self);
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
  if (serves || atomic_load(&service) == UNNEEDED || !ensure_service()) return;
  struct mutator *self = caller_enter_or_abort("ecru_await_finalizers");
  finalizers_await(finalizers_of(self), self, true);
  mutator_leave(self);
}
