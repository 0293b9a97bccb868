#include "mutator_api/libgc/runtimes/toggle_table.h"

#include "gc/mark/marking.h"
#include "gc/os/address_table.h"
#include "gc/refs/revive.h"

enum toggle_state { TOGGLE_DROP, TOGGLE_STRONG, TOGGLE_WEAK };

static enum toggle_state (*ask)(void *object);

ACCESSORS(toggleref_func, ask)

/* Keyed by object. An entry's `detail` is its state. */
static struct address_table toggles;

enum gc_result toggle_table_add(void *object, bool strong) {
  if (!plain_load(ask)) return GC_SUCCESS;
  struct entry fresh = {.key = (uintptr_t)object,
                        .detail = strong ? TOGGLE_STRONG : TOGGLE_WEAK};
  struct entry *entry = address_table_find(&toggles, fresh.key);
  if (entry) *entry = fresh;
  return entry || address_table_add(&toggles, fresh) ? GC_SUCCESS
                                                     : GC_NO_MEMORY;
}

void toggle_table_ask(bool may_ask) {
  enum toggle_state (*fn)(void *) = plain_load(ask);
  if (!fn) return;
  address_table_for_each (entry, &toggles) {
    entry->detail = may_ask ? fn((void *)entry->key) : TOGGLE_STRONG;
    if (entry->detail == TOGGLE_DROP) address_table_remove(&toggles, entry);
  }
}

void toggle_table_keep_strong(struct marking *marking) {
  address_table_for_each (entry, &toggles) {
    if (entry->detail == TOGGLE_STRONG) revive(marking, entry->key);
  }
}

void toggle_table_forget_dead(struct marking *marking) {
  address_table_for_each (entry, &toggles) {
    if (heap_is_ecru(marking->heap, entry->key)) {
      address_table_remove(&toggles, entry);
    }
  }
}
