#include "mutator_api/libgc/finalization.h"

#include <errno.h>

#include "gc/refs/revive.h"
#include "mutator_api/libgc/collection.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/table.h"

typedef void finalizer_fn(void *object, void *data);

/* How an unreachable object holds up the finalizers of those it leads to. */
enum order {
  ORDER_FULL,        /* all of them, its own included */
  ORDER_IGNORE_SELF, /* but not its own by a direct pointer */
  ORDER_NONE,
  ORDER_LAST /* as FULL, and its own waits for unordered ones too */
};

EXPORT int GC_finalize_on_demand;
EXPORT void (*GC_finalizer_notifier)(void);

ACCESSORS(finalize_on_demand, GC_finalize_on_demand)
ACCESSORS(finalizer_notifier, GC_finalizer_notifier)

/* By object. The detail is the order. */
static struct table registered;

/* A queue: by serial number, from `first_due`. The detail is the object. */
static struct table due;
static uintptr_t first_due = TABLE_LEAST_KEY;

/* Written with the lock held, and read relaxed. */
static _Atomic bool any_due;

/* Of a cycle of finalizable objects that has not been reported, or 0. It is
   complemented, since this is a root. */
static _Atomic uintptr_t knot;

static _Atomic uintptr_t notified_cycle;

static __thread bool finalizing __attribute__((tls_model("initial-exec")));

static void enrol(void *object, finalizer_fn *fn, void *data,
                  finalizer_fn **old_fn, void **old_data, enum order order) {
  struct heap *heap = &layer_lock()->heap;
  struct entry fresh = {(uintptr_t)object, data, fn, order};
  struct entry *entry = table_find(&registered, fresh.key);
  struct entry old = entry ? *entry : (struct entry){0};
  unsigned kind;
  bool stored = true;
  if (entry && fn) {
    *entry = fresh;
  } else if (entry) {
    table_remove(&registered, entry);
  } else if (fn && heap_find(heap, fresh.key, &kind).start) {
    stored = table_add(&registered, fresh);
  }
  if (stored && old_fn) *old_fn = old.fn;
  if (stored && old_data) *old_data = old.value;
  layer_unlock();
  if (!stored) layer_warn("ecru: no memory for %#lx's finalizer\n", fresh.key);
}

#define REGISTRAR(name, order)                                 \
  EXPORT void name(void *object, finalizer_fn *fn, void *data, \
                   finalizer_fn **old_fn, void **old_data) {   \
    enrol(object, fn, data, old_fn, old_data, order);          \
  }

REGISTRAR(GC_register_finalizer, ORDER_FULL)
REGISTRAR(GC_register_finalizer_ignore_self, ORDER_IGNORE_SELF)
REGISTRAR(GC_register_finalizer_no_order, ORDER_NONE)
REGISTRAR(GC_register_finalizer_unreachable, ORDER_LAST)

static void keep_due_from(struct marking *marking, uintptr_t serial) {
  for (; serial < first_due + due.count; serial++) {
    const struct entry *entry = table_find(&due, serial);
    revive(marking, entry->detail);
    revive(marking, (uintptr_t)entry->value);
  }
}

void finalization_keep_roots(struct marking *marking) {
  table_for_each(entry, &registered) {
    if (entry->value) revive(marking, (uintptr_t)entry->value);
  }
  keep_due_from(marking, first_due);
}

struct others {
  struct marking *marking;
  struct range self;
};

static void keep_others_in(void *context, struct range words) {
  const struct others *others = context;
  struct range bounds = arena_bounds(&others->marking->heap->arena);
  for (uintptr_t word; (word = conservative_next(&words, bounds));) {
    if (!range_contains(others->self, word)) {
      revive(others->marking, word);
    }
  }
}

static void keep_others(struct marking *marking, uintptr_t object) {
  unsigned kind;
  struct range cell = heap_find(marking->heap, object, &kind);
  if (kind != ECRU_ABI_SCANNED) return;
  heap_visit_pointers(marking->heap, cell, cell, keep_others_in,
                      &(struct others){marking, cell});
}

static void keep_what_must_wait(struct marking *marking) {
  table_for_each(entry, &registered) {
    if (entry->detail == ORDER_NONE ||
        !heap_is_ecru(marking->heap, entry->key)) {
      continue;
    }
    if (entry->detail == ORDER_IGNORE_SELF) {
      keep_others(marking, entry->key);
    } else {
      revive_contents(marking, entry->key);
    }
    if (!heap_is_ecru(marking->heap, entry->key)) {
      store_relaxed(&knot, ~entry->key);
    }
  }
}

/* All are chosen before any is marked, for unordered ones lead to each
   other. */
static void make_due(struct marking *marking, bool last) {
  uintptr_t first = first_due + due.count;
  table_for_each(entry, &registered) {
    if ((entry->detail == ORDER_LAST) != last ||
        !heap_is_ecru(marking->heap, entry->key)) {
      continue;
    }
    if (table_add(&due, (struct entry){first_due + due.count, entry->value,
                                       entry->fn, entry->key})) {
      table_remove(&registered, entry);
    } else {
      revive(marking, entry->key); /* for a later cycle */
    }
  }
  keep_due_from(marking, first);
}

void finalization_condemn(struct marking *marking) {
  table_trim(&due);
  keep_what_must_wait(marking);
  make_due(marking, false);
  make_due(marking, true);
  table_trim(&registered);
  store_relaxed(&any_due, due.count != 0);
}

static bool run_one(void) {
  layer_lock();
  struct entry *entry = table_find(&due, first_due);
  struct entry call = entry ? *entry : (struct entry){0};
  if (entry) {
    table_remove(&due, entry);
    first_due++;
  }
  store_relaxed(&any_due, due.count != 0);
  layer_unlock();
  if (!entry) return false;
  call.fn((void *)call.detail, call.value);
  ecru_keep_alive(call.detail);
  ecru_keep_alive(call.value);
  return true;
}

EXPORT int GC_should_invoke_finalizers(void) { return load_relaxed(&any_due); }

EXPORT int GC_invoke_finalizers(void) {
  bool nested = finalizing;
  int count = 0;
  finalizing = true;
  while (load_relaxed(&any_due) && run_one()) count++;
  finalizing = nested;
  return count;
}

static void notify(void) {
  void (*notifier)(void) = plain_load(GC_finalizer_notifier);
  uintptr_t cycle = collection_count();
  if (notifier && load_relaxed(&notified_cycle) != cycle &&
      atomic_exchange(&notified_cycle, cycle) != cycle) {
    notifier();
  }
}

__attribute__((noinline)) static bool serve(void) {
  int saved_errno = errno;
  uintptr_t hidden = load_relaxed(&knot) ? atomic_exchange(&knot, 0) : 0;
  if (hidden) {
    layer_warn("ecru: %#lx leads to itself, so it is never finalized\n",
               ~hidden);
  }
  bool ran = false;
  if (!plain_load(GC_finalize_on_demand)) {
    /* A finalizer that allocates must not recurse through the whole queue. */
    ran = !finalizing && GC_invoke_finalizers();
  } else if (load_relaxed(&any_due)) {
    notify();
  }
  errno = saved_errno;
  return ran;
}

bool finalization_serve(void) {
  return unlikely(load_relaxed(&any_due) || load_relaxed(&knot)) && serve();
}
