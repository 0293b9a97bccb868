#include "mutator_api/profiling.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gc/alloc/assist.h"
#include "gc/base/text.h"
#include "gc/os/log.h"
#include "gc/os/scheduling.h"
#include "gc/os/whole_file.h"
#include "gc/runtime/profile_files.h"
#include "mutator_api/attachment.h"
#include "mutator_api/blocking.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/instance.h"
#include "mutator_api/profile_thread.h"

/* A thread that never answers must not keep the process from ending. */
#define CYCLE_PATIENCE (30 * SECOND)

static void complain(const char *what, const char *path, int error) {
  char shown[256];
  char reason[64];
  struct text text = text_in(shown, sizeof shown);
  text_add_escaped(&text, slice_of(path), ESCAPE_MESSAGE);
  log_line("the heap profile %s be written to %s (%s)", what, shown,
           strerror_r(error, reason, sizeof reason));
}

/* Writing */

/* Returns false if the cycle is stuck. */
static uintptr_t await_cycle(uintptr_t *words) {
  struct mutator *self = caller_running();
  struct collector *collector = collector_of(self);
  /* A program that has disabled collection may be hiding pointers. */
  if (cycle_is_suspended(&collector->cycle)) return true;
  mutator_enter_from(self, (uintptr_t)words);
  uint64_t number = cycle_request(&collector->cycle);
  assist_await_cycle_until(&collector->allocator, self, number,
                           os_now() + CYCLE_PATIENCE);
  mutator_leave_from(self, (uintptr_t)words);
  return cycle_finished(&collector->cycle) >= number;
}

struct write_order {
  struct collector *collector;
  const char *pattern; /* or NULL */
  int error;
  bool is_stuck;
};

/* It does without malloc, which a signal handler that calls exit may have
   interrupted. */
static void *write_files(void *arg) {
  struct write_order *order = arg;
  char path[PATH_MAX];
  order->error = profile_name_expand(&order->collector->profile_name,
                                     order->pattern, path);
  if (order->is_stuck) {
    log_line(
        "the cycle does not end, so the heap profile is of the last one, and "
        "has no retention report");
  }
  if (!order->error) {
    order->error =
        profile_files_write(&order->collector->cycle, path, !order->is_stuck);
  }
  if (order->error) complain("could not", path, order->error);
  return NULL;
}

/* Being attached keeps the collector from being shut down meanwhile. */
int ecru_write_profile(const char *path) {
  int saved_errno = errno;
  bool was_attached = caller_is_attached();
  struct write_order order = {NULL, path, ecru_thread_attach(), false};
  if (!order.error) order.collector = collector_of(caller_running());
  if (order.collector && order.collector->samples) {
    order.is_stuck = !cpu_call_with_registers_saved(0, 0, 0, await_cycle);
    blocking_call_privately(write_files, &order);
  } else if (order.collector) {
    log_line("there is no heap profile to write; start with ECRU_PROFILE=FILE");
    order.error = ENODATA;
  }
  if (!was_attached) ecru_thread_detach();
  errno = saved_errno;
  return order.error;
}

/* On a signal */

static void *answer_signals(void *signal) {
  scheduling_adopt(0);
  os_set_name("ecru-profile");
  /* The program's threads may all have it blocked. */
  interrupt_allow((int)(intptr_t)signal);
  for (;;) {
    uint32_t seen = event_peek(&profile_thread.woken);
    if (!atomic_load(&profile_thread.exists)) return NULL;
    if (atomic_exchange(&profile_thread.asked, false)) {
      ecru_write_profile(NULL);
    } else {
      event_wait(&profile_thread.woken, seen, 0, NEVER);
    }
  }
}

void profiling_resume(struct collector *collector) {
  intptr_t signal = collector->world.signal;
  if (!collector->samples || !signal ||
      atomic_exchange(&profile_thread.exists, true)) {
    return;
  }
  if (workers_start_thread(&collector->workers, &profile_thread.thread,
                           answer_signals, (void *)signal)) {
    atomic_store(&profile_thread.exists, false);
    log_line("no thread could be started, so a signal writes no heap profile");
  }
}

/* At the end */

static void *end_thread(void *unused) {
  instance_lock();
  bool existed = atomic_exchange(&profile_thread.exists, false);
  pthread_t thread = profile_thread.thread;
  instance_unlock();
  event_signal(&profile_thread.woken);
  if (existed) os_join_thread(thread);
  return unused;
}

/* Whether the running collector has samples. Set with the instance's lock. */
static _Atomic bool has_samples;

void profiling_stop(void) {
  if (!atomic_load(&has_samples)) return;
  blocking_call_privately(end_thread, NULL);
  ecru_write_profile(NULL);
}

void profiling_forget(void) { atomic_store(&has_samples, false); }

/* False in a signal handler that has interrupted Ecru, in a function that
   the collector calls, and on a stack whose roots cannot be found. */
static bool caller_can_write(void) {
  struct mutator *self = caller_record();
  if (workers_include_caller()) return false;
  if (caller_is_running()) return mutator_can_stop(self);
  return !self || thread_roots_stack_end(&self->roots,
                                         (uintptr_t)__builtin_frame_address(0));
}

static void write_at_exit(void) {
  if (!atomic_load(&has_samples)) return;
  if (!caller_can_write()) {
    log_line(
        "no heap profile is written, because exit was called inside Ecru or on "
        "a stack that it does not know");
    return;
  }
  /* Finalizers do not run at exit, and the cycle must not change that. */
  finalizer_thread_hold(true);
  ecru_write_profile(NULL);
}

void profiling_start(struct collector *collector) {
  static bool writes_at_exit;
  if (!collector->samples) return;
  char path[PATH_MAX];
  int error = profile_name_expand(&collector->profile_name, NULL, path);
  if (!error) error = whole_file_check(path);
  if (error) complain("cannot", path, error);

  atomic_store(&has_samples, true);
  atomic_store(&profile_thread.asked, false);
  if (!writes_at_exit) writes_at_exit = atexit(write_at_exit) == 0;
  profiling_resume(collector);
}
