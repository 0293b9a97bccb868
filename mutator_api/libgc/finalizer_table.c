#include "mutator_api/libgc/finalizer_table.h"

#include "gc/os/address_table.h"
#include "gc/refs/revive.h"

/* Keyed by object. An entry's `value` is the finalizer's data, and its `detail`
   is the order. */
static struct address_table registered;

/* The queue, keyed by serial numbers that count up from `first_due`. An entry's
   `detail` is the object. */
static struct address_table due;
static uintptr_t first_due = TABLE_LEAST_KEY;

/* Written with the allocation lock held, and read relaxed without it. */
static _Atomic bool any_due;

/* An object in a cycle of finalizable objects that has not been reported yet,
   or 0. The address is complemented, because static data is a root. */
static _Atomic uintptr_t unreported;

bool finalizer_table_set(struct heap *heap, struct finalizer_call finalizer,
                         enum order order, struct finalizer_call *old) {
  struct entry fresh = {(uintptr_t)finalizer.object, finalizer.data,
                        finalizer.fn, order};
  struct entry *entry = address_table_find(&registered, fresh.key);
  *old =
      entry ? (struct finalizer_call){finalizer.object, entry->fn, entry->value}
            : (struct finalizer_call){0};
  unsigned kind;
  if (entry && fresh.fn) {
    *entry = fresh;
  } else if (entry) {
    address_table_remove(&registered, entry);
  } else if (fresh.fn && heap_find(heap, fresh.key, &kind).start) {
    return address_table_add(&registered, fresh);
  }
  return true;
}

static void keep_due_from(struct marking *marking, uintptr_t serial) {
  for (; serial < first_due + due.count; serial++) {
    const struct entry *entry = address_table_find(&due, serial);
    revive(marking, entry->detail);
    revive(marking, (uintptr_t)entry->value);
  }
}

void finalizer_table_keep_roots(struct marking *marking) {
  address_table_for_each (entry, &registered) {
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
  struct others others = {marking, cell};
  /* A mark procedure cannot be told to pass over the object itself. */
  const struct layout *layout = heap_layout_at(marking->heap, cell.start);
  if (layout && layout->traced) {
    keep_others_in(&others, cell);
  } else {
    heap_visit_pointers(marking->heap, cell, cell, keep_others_in, &others);
  }
}

static void keep_dependencies(struct marking *marking) {
  address_table_for_each (entry, &registered) {
    if (entry->detail == ORDER_NONE || entry->detail == ORDER_LAST_UNORDERED ||
        !heap_is_ecru(marking->heap, entry->key)) {
      continue;
    }
    if (entry->detail == ORDER_IGNORE_SELF) {
      keep_others(marking, entry->key);
    } else {
      revive_contents(marking, entry->key);
    }
    if (!heap_is_ecru(marking->heap, entry->key)) {
      store_relaxed(&unreported, ~entry->key);
    }
  }
}

static bool queue(struct entry *entry) {
  bool queued = address_table_add(
      &due, (struct entry){first_due + due.count, entry->value, entry->fn,
                           entry->key});
  if (queued) address_table_remove(&registered, entry);
  return queued;
}

/* Queues the unreachable objects of the last orders, or those of the others.
   None is marked until all are queued: unordered objects may point to each
   other, and marking one would make another look reachable. */
static void make_due(struct marking *marking, bool last) {
  uintptr_t first = first_due + due.count;
  address_table_for_each (entry, &registered) {
    if ((entry->detail >= ORDER_LAST) != last ||
        !heap_is_ecru(marking->heap, entry->key)) {
      continue;
    }
    /* If there is no memory, a later cycle tries again. */
    if (!queue(entry)) revive(marking, entry->key);
  }
  keep_due_from(marking, first);
}

void finalizer_table_queue_unreachable(struct marking *marking) {
  address_table_trim(&due);
  keep_dependencies(marking);
  make_due(marking, false);
  make_due(marking, true);
  address_table_trim(&registered);
  store_relaxed(&any_due, due.count != 0);
}

void finalizer_table_queue_all(void) {
  address_table_for_each (entry, &registered) {
    if (entry->key % 2 == 0) queue(entry);
  }
  store_relaxed(&any_due, due.count != 0);
}

struct finalizer_call finalizer_table_take_due(void) {
  struct entry *entry = address_table_find(&due, first_due);
  struct finalizer_call first = {0};
  if (entry) {
    first =
        (struct finalizer_call){(void *)entry->detail, entry->fn, entry->value};
    address_table_remove(&due, entry);
    first_due++;
  }
  store_relaxed(&any_due, due.count != 0);
  return first;
}

bool finalizer_table_any_due(void) { return load_relaxed(&any_due); }

bool finalizer_table_has_unreported(void) {
  return load_relaxed(&unreported) != 0;
}

uintptr_t finalizer_table_take_unreported(void) {
  uintptr_t hidden =
      load_relaxed(&unreported) ? atomic_exchange(&unreported, 0) : 0;
  return hidden ? ~hidden : 0;
}
