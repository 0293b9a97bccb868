#include "mutator_api/pins.h"

#include <string.h>

#include "gc/os/address_table.h"
#include "gc/os/log.h"
#include "mutator_api/caller.h"
#include "mutator_api/compiled.h"
#include "mutator_api/instance.h"

#define FILTER_BITS 8

/* All are written under instance_small_lock. An entry's `value` is the pointer,
   and its `detail` the handle, if the pointer needs one. */
static struct address_table pins;
static size_t own_keys; /* that are collected addresses */

/* Counts the keys by their hash, so that most calls of `free` take no lock.
   Relaxed: the program orders a holder's release after its pin. */
static _Atomic uint32_t filter[1 << FILTER_BITS];

static _Atomic uint32_t *filter_for(uintptr_t key) {
  return &filter[key * TABLE_HASH_MULTIPLIER >> (64 - FILTER_BITS)];
}

static void count_key(uintptr_t key, int change) {
  store_relaxed(filter_for(key), load_relaxed(filter_for(key)) + change);
  if (!ecru_abi_in_space(key)) return;
  own_keys += change;
  __atomic_store_n(&ecru_abi_space.unpinned_size,
                   own_keys ? 0 : ecru_abi_space.size, __ATOMIC_RELAXED);
}

/* Puts `pin` in the table, or removes its key if it has no value. Afterwards
   `pin` is what was there before. False, with no change, if memory ran out. */
static bool exchange(struct entry *pin) {
  struct mutator *self = caller_enter();
  if (!self) return false;
  lock_acquire(&instance_small_lock);
  struct entry *entry = address_table_find(&pins, pin->key);
  struct entry before = entry ? *entry : (struct entry){0};
  bool done = true;
  if (entry && pin->value) {
    *entry = *pin;
  } else if (entry) {
    address_table_remove(&pins, entry);
    count_key(pin->key, -1);
  } else if (pin->value) {
    done = address_table_add(&pins, *pin);
    if (done) count_key(pin->key, 1);
  }
  lock_release(&instance_small_lock);
  mutator_leave(self);
  if (done) *pin = before;
  return done;
}

bool ecru_abi_pin(uintptr_t key, void *pointer) {
  struct entry pin = {.key = key, .value = pointer};
  if (ecru_abi_in_space((uintptr_t)pointer)) {
    pin.detail = (uintptr_t)ecru_handle_create(pointer);
    if (!pin.detail) return false;
  }
  bool done = exchange(&pin);
  ecru_handle_release((struct ecru_handle *)pin.detail);
  return done;
}

void *ecru_abi_pinned(uintptr_t key) {
  struct mutator *self = load_relaxed(filter_for(key)) ? caller_enter() : NULL;
  if (!self) return NULL;
  lock_acquire(&instance_small_lock);
  struct entry *entry = address_table_find(&pins, key);
  void *pointer = entry ? entry->value : NULL;
  lock_release(&instance_small_lock);
  mutator_leave(self);
  return pointer;
}

void ecru_abi_pin_until_free(const void *pointer) {
  void *start =
      ecru_abi_in_space((uintptr_t)pointer) ? ecru_base(pointer) : NULL;
  if (!start || ecru_abi_pinned((uintptr_t)start)) return;
  if (!ecru_abi_pin((uintptr_t)start, start)) {
    log_fatal(
        "%p was put where the collector does not look, and there is no memory "
        "left to keep it alive",
        pointer);
  }
}

void ecru_abi_unpin(uintptr_t key) {
  if (load_relaxed(filter_for(key))) ecru_abi_pin(key, NULL);
}

void pins_forget(void) {
  address_table_clear(&pins);
  own_keys = 0;
  memset((void *)filter, 0, sizeof filter);
}
