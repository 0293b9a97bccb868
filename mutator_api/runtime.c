#include "mutator_api/runtime.h"

#include <errno.h>
#include <stdlib.h>

#include "gc/host/interrupt.h"
#include "gc/os/log.h"
#include "gc/os/memory.h"
#include "gc/runtime/statistics.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/finalizing.h"
#include "mutator_api/launch.h"
#include "mutator_api/posix_link.h"
#include "mutator_api/types.h"

int ecru_abi_marking CACHE_ALIGNED;

struct lock runtime_small_lock = LOCK_INITIALIZER;

/* Guards the rest. Only threads that are blocked or not attached wait for it,
   since its holder may be waiting for a handshake. */
static struct lock lock = LOCK_INITIALIZER;
static _Atomic(struct collector *) running;
static struct settings *settings; /* not static data: every flip scans that */

static void flush_trace(struct collector *collector, void *arg) {
  (void)arg;
  trace_flush_last(collector->world.trace);
}

static void flush_trace_at_exit(void) {
  if (atomic_load(&running)) runtime_call(flush_trace, NULL);
}

static int read_settings(const char *list, const struct machine *machine) {
  settings_default(settings, machine);
  int error = list ? settings_parse(settings, list) : 0;
  if (error) return error;
  settings_read_environment(settings);
  if (settings->help) settings_print(settings);
  return 0;
}

static int start(const char *list) {
  static bool flushes_at_exit;
  cpu_init();
  settings = os_calloc(sizeof *settings);
  struct machine machine = machine_probe("");
  int error = settings ? read_settings(list, &machine) : ENOMEM;
  struct collector *collector =
      error ? NULL
            : collector_create(settings, machine.cpus, &ecru_abi_marking);
  if (collector && !types_adopt(&collector->heap)) {
    collector_destroy(collector);
    collector = NULL;
  }
  if (!collector) {
    free(settings);
    settings = NULL;
    return error ? error : ENOMEM;
  }
  interrupt_install(collector->world.signal, caller_interrupt);
  if (collector->world.trace && !flushes_at_exit) {
    flushes_at_exit = atexit(flush_trace_at_exit) == 0;
  }
  atomic_store(&running, collector);
  posix_link_start(collector->world.signal);
  return 0;
}

/* The caller holds the lock. NULL if memory ran out. */
static struct collector *started(void) {
  if (!atomic_load(&running)) start(NULL);
  return atomic_load(&running);
}

struct mutator *runtime_attach(void) {
  lock_acquire(&lock);
  struct collector *collector = started();
  if (collector && workers_want_restart(&collector->workers))
    runtime_reconfigure();
  struct mutator *self = collector ? world_attach(&collector->world) : NULL;
  lock_release(&lock);
  return self;
}

struct call {
  void (*fn)(struct collector *, void *);
  void *arg;
};

static void *call_locked(void *arg) {
  const struct call *call = arg;
  lock_acquire(&lock);
  struct collector *collector = started();
  if (collector) call->fn(collector, call->arg);
  lock_release(&lock);
  return collector;
}

bool runtime_call(void (*fn)(struct collector *, void *arg), void *arg) {
  return blocking_call_privately(call_locked, &(struct call){fn, arg}) != NULL;
}

void runtime_dump(void) {
  struct collector *collector = atomic_load(&running);
  if (collector) statistics_dump(collector);
}

struct start_order {
  const char *list;
  int error;
};

static void *start_locked(void *arg) {
  struct start_order *order = arg;
  lock_acquire(&lock);
  if (!atomic_load(&running)) {
    order->error = start(order->list);
  } else if (order->list && *order->list) {
    order->error = EBUSY;
  }
  lock_release(&lock);
  return NULL;
}

int ecru_init(const char *list) {
  struct start_order order = {list, 0};
  blocking_call_privately(start_locked, &order);
  return order.error ? order.error : ecru_thread_attach();
}

struct change {
  const char *name;
  const char *value;
  int error;
};

static void apply_change(struct collector *collector, void *arg) {
  struct change *change = arg;
  settings->help = false;
  change->error = settings_assign(settings, change->name, change->value, true);
  if (change->error) return;
  collector_configure(collector, settings);
  if (settings->help) settings_print(settings);
}

int ecru_set(const char *name, const char *value) {
  struct change change = {name, value, ENOMEM};
  runtime_call(apply_change, &change);
  return change.error;
}

/* Takes the lock and keeps it, so that no thread can attach afterwards. */
static void *lock_and_count_threads(void *count) {
  lock_acquire(&lock);
  struct collector *collector = atomic_load(&running);
  *(unsigned *)count =
      collector ? world_count_attached(&collector->world) + launch_starting()
                : 0;
  return collector;
}

void ecru_shutdown(void) {
  if (blocking_in_call() || finalizing_is_caller()) {
    log_line("ecru_shutdown does nothing in a finalizer or a blocking call");
    return;
  }
  if (ecru_abi_top_frame ||
      (caller_is_attached() && caller_record()->roots.scope)) {
    log_line(
        "ecru_shutdown does nothing with a frame pushed, or inside "
        "ecru_call_precise");
    return;
  }
  finalizing_stop();
  unsigned threads;
  struct collector *collector =
      blocking_call_privately(lock_and_count_threads, &threads);
  threads -= caller_is_attached();
  if (collector && threads) {
    log_line(
        "ecru_shutdown does nothing, because %u other thread%s still attached; "
        "join or detach them first",
        threads, threads == 1 ? " is" : "s are");
    finalizing_resume();
  } else if (collector) {
    ecru_thread_detach();
    posix_link_stop();
    atomic_store(&running, NULL);
    launch_forget_results(collector);
    finalizing_forget();
    int signal = collector->world.signal;
    collector_destroy(collector);
    interrupt_uninstall(signal);
    free(settings);
    settings = NULL;
  }
  lock_release(&lock);
}

void runtime_lock(void) { lock_acquire(&lock); }

void runtime_unlock(void) { lock_release(&lock); }

struct collector *runtime_collector(void) {
  return atomic_load(&running);
}

void runtime_reconfigure(void) {
  collector_configure(atomic_load(&running), settings);
}
