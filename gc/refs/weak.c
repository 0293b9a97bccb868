#include "gc/refs/weak.h"

#include "gc/mark/barrier.h"
#include "gc/os/chaos.h"

static void push(struct weak_table *table, struct weak *weak) {
  weak->next = atomic_load(&table->first);
  while (!atomic_compare_exchange_weak(&table->first, &weak->next, weak)) {
  }
}

void weak_init(struct weak_table *table, struct marking *marking,
               struct mutator *self, struct weak *weak, uintptr_t target) {
  struct heap *heap = marking->heap;
  struct remembered *remembered = &marking->remembered;
  unsigned kind;
  atomic_init(&weak->target, target);
  if (!heap_find(heap, target, &kind).start) return;
  push(table, weak);
  /* Only a full cycle takes it off the list. */
  remembered_keep(remembered, self, (uintptr_t)weak);
  if (heap_is_young(heap, target)) {
    /* The entry must not outlive the reference, which may be old and ecru. */
    barrier_shade(marking, self, weak);
    remembered_log(remembered, self,
                   (struct range){(uintptr_t)weak, REMEMBERED_WEAK});
  }
}

void weak_clear_if_young(struct weak *weak, struct heap *heap) {
  if (heap_is_young(heap, atomic_load(&weak->target))) {
    atomic_store(&weak->target, 0);
  }
}

uintptr_t weak_read(struct weak_table *table, struct heap *heap,
                    struct weak *weak) {
  /* Read the flag first: if it is down, every reference that the driver cleared
     before lowering it is seen cleared. */
  bool clearing = atomic_load(&table->clearing);
  uintptr_t target = atomic_load(&weak->target);
  if (!clearing) return target;
  chaos_yield();
  if (heap_is_ecru(heap, target)) {
    atomic_store(&weak->target, 0);
    return 0;
  }
  /* The target may be black only because it has been revived for a finalizer.
     With the fence in weak_clear_step, the reference is then seen cleared. */
  atomic_thread_fence(memory_order_seq_cst);
  return atomic_load(&weak->target);
}

void weak_begin_clearing(struct weak_table *table) {
  table->unseen = atomic_exchange(&table->first, NULL);
  atomic_store(&table->clearing, true);
}

bool weak_clear_step(struct weak_table *table, struct heap *heap, size_t most) {
  for (; table->unseen && most; most--) {
    struct weak *weak = table->unseen;
    table->unseen = weak->next;
    uintptr_t target = atomic_load(&weak->target);
    if (!target || heap_is_ecru(heap, target)) {
      atomic_store(&weak->target, 0);
    } else if (heap_is_ecru(heap, (uintptr_t)weak)) {
      weak->next = table->unreachable;
      table->unreachable = weak;
    } else {
      push(table, weak);
    }
  }
  chaos_yield();
  if (table->unseen) return false;
  atomic_store(&table->clearing, false);
  atomic_thread_fence(memory_order_seq_cst);
  return true;
}

bool weak_drop_step(struct weak_table *table, struct heap *heap, size_t most) {
  for (; table->unreachable && most; most--) {
    struct weak *weak = table->unreachable;
    table->unreachable = weak->next;
    if (heap_is_ecru(heap, (uintptr_t)weak)) {
      atomic_store(&weak->target, 0);
    } else {
      push(table, weak);
    }
  }
  return !table->unreachable;
}
