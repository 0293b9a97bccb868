#include "mutator_api/libgc/finalization.h"

#include <errno.h>

#include "mutator_api/finalizer_thread.h"
#include "mutator_api/libgc/finalizer_table.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/termination.h"

EXPORT int GC_finalize_on_demand;
EXPORT void (*GC_finalizer_notifier)(void);

ACCESSORS(finalize_on_demand, GC_finalize_on_demand)
ACCESSORS(finalizer_notifier, GC_finalizer_notifier)

static _Atomic uintptr_t notified_cycle;

static __thread bool finalizing __attribute__((tls_model("initial-exec")));

static void register_finalizer(void *object, finalizer_fn *fn, void *data,
                               finalizer_fn **old_fn, void **old_data,
                               enum order order) {
  struct heap *heap = &layer_lock()->heap;
  struct finalizer_call old;
  bool stored = finalizer_table_set(
      heap, (struct finalizer_call){object, fn, data}, order, &old);
  if (stored && old_fn) *old_fn = old.fn;
  if (stored && old_data) *old_data = old.data;
  layer_unlock();
  if (!stored) {
    layer_warn("ecru: no memory for %#lx's finalizer\n", (uintptr_t)object);
  }
}

#define REGISTRAR(name, order)                                     \
  EXPORT void name(void *object, finalizer_fn *fn, void *data,     \
                   finalizer_fn **old_fn, void **old_data) {       \
    register_finalizer(object, fn, data, old_fn, old_data, order); \
  }

REGISTRAR(GC_register_finalizer, ORDER_FULL)
REGISTRAR(GC_register_finalizer_ignore_self, ORDER_IGNORE_SELF)
REGISTRAR(GC_register_finalizer_no_order, ORDER_NONE)
REGISTRAR(GC_register_finalizer_unreachable, ORDER_LAST)

EXPORT_ALIAS(GC_debug_register_finalizer, GC_register_finalizer);
EXPORT_ALIAS(GC_debug_register_finalizer_ignore_self,
             GC_register_finalizer_ignore_self);
EXPORT_ALIAS(GC_debug_register_finalizer_no_order,
             GC_register_finalizer_no_order);
EXPORT_ALIAS(GC_debug_register_finalizer_unreachable,
             GC_register_finalizer_unreachable);

static void (*await_finalize)(void *object);

ACCESSORS(await_finalize_proc, await_finalize)

static bool run_one(void) {
  layer_lock();
  struct finalizer_call call = finalizer_table_take_due();
  void (*announce)(void *) = plain_load(await_finalize);
  if (call.fn && announce && (uintptr_t)call.object % 2 == 0)
    announce(call.object);
  layer_unlock();
  if (!call.fn) return false;
  call.fn(call.object, call.data);
  ecru_keep_alive(call.object);
  ecru_keep_alive(call.data);
  return true;
}

EXPORT int GC_should_invoke_finalizers(void) {
  return finalizer_table_any_due();
}

EXPORT int GC_invoke_finalizers(void) {
  bool nested = finalizing;
  int count = 0;
  finalizing = true;
  while (finalizer_table_any_due() && run_one()) count++;
  finalizing = nested;
  return count;
}

EXPORT void GC_finalize_all(void) {
  do {
    layer_lock();
    finalizer_table_queue_all();
    layer_unlock();
  } while (GC_invoke_finalizers());
}

static void notify(void) {
  void (*notifier)(void) = plain_load(GC_finalizer_notifier);
  uintptr_t cycle = termination_count();
  if (notifier && load_relaxed(&notified_cycle) != cycle &&
      atomic_exchange(&notified_cycle, cycle) != cycle) {
    notifier();
  }
}

__attribute__((noinline)) static bool serve(void) {
  int saved_errno = errno;
  uintptr_t object = finalizer_table_take_unreported();
  if (object) {
    layer_warn("ecru: %#lx leads to itself, so it is never finalized\n",
               object);
  }
  bool ran = false;
  if (!plain_load(GC_finalize_on_demand)) {
    /* A finalizer that allocates must not recurse through the whole queue. */
    ran = !finalizing && GC_invoke_finalizers();
  } else if (finalizer_table_any_due()) {
    notify();
  }
  errno = saved_errno;
  return ran;
}

bool finalization_serve(void) {
  return unlikely(finalizer_table_any_due() ||
                  finalizer_table_has_unreported()) &&
         !finalizer_thread_is_held() && serve();
}
