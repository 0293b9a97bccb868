#include "mutator_api/runtime.h"

#include <errno.h>
#include <stdlib.h>

#include "gc/runtime/statistics.h"
#include "mutator_api/attachment.h"
#include "mutator_api/blocking.h"
#include "mutator_api/posix_link.h"
#include "mutator_api/profiling.h"

static void flush_trace(struct collector *collector, void *arg) {
  (void)arg;
  trace_flush_last(collector->world.trace);
}

static void flush_trace_at_exit(void) {
  if (instance_collector()) runtime_call(flush_trace, NULL);
}

/* The caller of these two holds the instance's lock. */

static int start(const char *list) {
  static bool flushes_at_exit;
  int error = instance_create(list, caller_interrupt);
  if (error) return error;
  const struct world *world = &instance_collector()->world;
  if (world->trace && !flushes_at_exit) {
    flushes_at_exit = atexit(flush_trace_at_exit) == 0;
  }
  posix_link_start(world->signal);
  profiling_start(instance_collector());
  return 0;
}

/* NULL if memory ran out. */
static struct collector *started(void) {
  if (!instance_collector()) start(NULL);
  return instance_collector();
}

struct start_order {
  const char *list;
  int error;
};

static void *start_locked(void *arg) {
  struct start_order *order = arg;
  instance_lock();
  if (!instance_collector()) {
    order->error = start(order->list);
  } else if (order->list && *order->list) {
    order->error = EBUSY;
  }
  instance_unlock();
  return NULL;
}

int runtime_start(const char *list) {
  struct start_order order = {list, 0};
  blocking_call_privately(start_locked, &order);
  return order.error;
}

struct mutator *runtime_attach(void) {
  instance_lock();
  struct collector *collector = started();
  if (collector && workers_want_restart(&collector->workers)) {
    instance_reconfigure();
  }
  struct mutator *self = collector ? world_attach(&collector->world) : NULL;
  instance_unlock();
  return self;
}

struct call {
  void (*fn)(struct collector *, void *);
  void *arg;
};

static void *call_locked(void *arg) {
  const struct call *call = arg;
  instance_lock();
  struct collector *collector = started();
  if (collector) call->fn(collector, call->arg);
  instance_unlock();
  return collector;
}

bool runtime_call(void (*fn)(struct collector *, void *arg), void *arg) {
  return blocking_call_privately(call_locked, &(struct call){fn, arg}) != NULL;
}

void runtime_dump(void) {
  struct collector *collector = instance_collector();
  if (collector) statistics_dump(collector);
}
