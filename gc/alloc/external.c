#include "gc/alloc/external.h"

#include "gc/alloc/assist.h"
#include "gc/os/descriptor.h"

/* Memory */

/* Takes up to `most` from a count, and returns how much. */
static uint64_t take_up_to(_Atomic uint64_t *count, uint64_t most) {
  uint64_t before = load_relaxed(count);
  while (before &&
         !atomic_compare_exchange_weak(count, &before, excess(before, most))) {
  }
  return min_u64(before, most);
}

/* What was charged before the last cycle began has had its effect. If its
   release were refunded too, each cycle would come later than the last. */
static void forget_old_charges(struct allocator *allocator) {
  struct external *external = &allocator->external;
  uint64_t cycle = cycle_started(allocator->cycle);
  if (load_relaxed(&external->cycle) == cycle) return;
  store_relaxed(&external->cycle, cycle);
  store_relaxed(&external->charged, 0);
  store_relaxed(&external->refund, 0);
}

/* External bytes move the position as an allocation does. They add nothing to
   the room, since they cost a marking nothing. */
static void charge(struct allocator *allocator, struct mutator *self,
                   uint64_t bytes) {
  struct pacing *pacing = allocator->pacing;
  if (pacing_is_oversize(pacing, bytes)) {
    /* More than the room would bring the same one cycle. */
    bytes = min_u64(bytes, pacing_old_generation(pacing).room);
  }
  heap_advance(allocator->heap, bytes);
  pacing_note_allocation(pacing, bytes);
  if (pacing_is_triggered(pacing, heap_position(allocator->heap)) &&
      cycle_phase(allocator->cycle) == PHASE_IDLE) {
    cycle_wake_driver(allocator->cycle);
  }
  bool oversize = pacing_is_oversize(pacing, bytes);
  if (!oversize) self->unpaid_bytes += bytes;
  assist_allocation(allocator, self, oversize ? bytes : 0);
}

void external_account(struct allocator *allocator, struct mutator *self,
                      int64_t bytes) {
  struct external *external = &allocator->external;
  add_relaxed(&external->bytes, bytes);
  forget_old_charges(allocator);
  if (bytes > 0) {
    add_relaxed(&external->charged, (uint64_t)bytes);
    uint64_t owed =
        (uint64_t)bytes - take_up_to(&external->refund, (uint64_t)bytes);
    if (owed) charge(allocator, self, owed);
  } else if (!self->finalizes) {
    add_relaxed(&external->refund,
                take_up_to(&external->charged, -(uint64_t)bytes));
  }
}

/* Finalizers */

/* How long to wait for a cycle that makes no progress. It may be held up by a
   thread that is waiting for a lock of the caller's. */
#define PATIENCE SECOND

static void request_cycle(struct cycle *cycle) {
  cycle_request(cycle);
  cycle_wake_driver(cycle);
}

/* Returns how many descriptors are left then. */
static uint64_t await_relief(struct allocator *allocator,
                             struct mutator *self) {
  uint64_t start = os_now();
  uint64_t number = cycle_request(allocator->cycle);
  uint64_t scanned;
  do {
    scanned = marking_scanned(allocator->marking);
    assist_await_cycle_until(allocator, self, number, os_now() + PATIENCE);
  } while (cycle_finished(allocator->cycle) < number &&
           marking_scanned(allocator->marking) != scanned);
  finalizers_await(allocator->finalizers, self, false);
  mutator_note_pause(self, ECRU_PAUSE_STALL, start);
  uint64_t left = descriptors_left();
  pacing_note_relief(allocator->pacing, left);
  return left;
}

/* These two return how many finalizers may be added before the next look. */

static uint64_t look_at_descriptors(struct allocator *allocator,
                                    struct mutator *self) {
  uint64_t left = descriptors_left();
  enum relief relief = pacing_consult_descriptors(allocator->pacing, left);
  if (relief == RELIEF_AWAIT_CYCLE) {
    left = await_relief(allocator, self);
  } else if (relief == RELIEF_REQUEST_CYCLE) {
    request_cycle(allocator->cycle);
  }
  return resources_look_interval(left);
}

static uint64_t look_at_count(struct allocator *allocator) {
  struct finalizers *finalizers = allocator->finalizers;
  uint64_t allowance = pacing_finalizer_allowance(
      allocator->pacing, load_relaxed(&finalizers->kept));
  uint64_t added = load_relaxed(&finalizers->added);
  if (added < allowance) return allowance - added;
  if (cycle_phase(allocator->cycle) == PHASE_IDLE)
    request_cycle(allocator->cycle);
  return allowance;
}

/* The countdown stays run out while a thread waits, so others wait too. */
void external_note_finalizer(struct allocator *allocator,
                             struct mutator *self) {
  _Atomic int64_t *countdown = &allocator->external.countdown;
  if (likely(add_relaxed(countdown, -1) > 1) ||
      cycle_is_suspended(allocator->cycle))
    return;
  uint64_t interval = look_at_descriptors(allocator, self);
  store_relaxed(countdown,
                (int64_t)min_u64(interval, look_at_count(allocator)));
}
