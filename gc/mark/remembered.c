#include "gc/mark/remembered.h"

#include "gc/os/chaos.h"

/* While no young cycle can be had, the set stops growing at this many times its
   capacity. */
#define MOST_OVERFILL 16

void remembered_init(struct remembered *remembered, struct heap *heap,
                     struct event *driver) {
  remembered->heap = heap;
  remembered->driver = driver;
  remembered_set_capacity(remembered, 0);
  packet_pool_init(&remembered->pool);
}

void remembered_destroy(struct remembered *remembered) {
  packet_pool_destroy(&remembered->pool);
}

static bool is_in_use(struct remembered *remembered) {
  return nursery_is_open(&remembered->heap->nursery);
}

void remembered_hurry(struct remembered *remembered) {
  if (!atomic_exchange(&remembered->urgent, true)) {
    event_signal(remembered->driver);
  }
}

void remembered_miss(struct remembered *remembered) {
  if (is_in_use(remembered) && !load_relaxed(&remembered->incomplete)) {
    store_relaxed(&remembered->incomplete, true);
  }
}

void remembered_miss_slot(struct remembered *remembered) {
  remembered_miss(remembered);
  if (load_relaxed(&remembered->slotless)) return;
  atomic_store(&remembered->slotless, true);
  remembered_hurry(remembered);
}

/* Returns how many packets have been handed in. */
static unsigned hand_in(struct remembered *remembered,
                        struct mutator *mutator) {
  struct packet *log = mutator->log;
  mutator->log = NULL;
  log->next = atomic_load(&remembered->full);
  while (!atomic_compare_exchange_weak(&remembered->full, &log->next, log)) {
  }
  return atomic_fetch_add(&remembered->full_count, 1) + 1;
}

void remembered_flush(struct remembered *remembered, struct mutator *mutator) {
  if (mutator->log &&
      hand_in(remembered, mutator) == load_relaxed(&remembered->most_full)) {
    remembered_hurry(remembered);
  }
}

void remembered_log(struct remembered *remembered, struct mutator *self,
                    struct range entry) {
  if (!is_in_use(remembered)) return;
  if (self->log && packet_count(self->log) == PACKET_ENTRIES) {
    remembered_flush(remembered, self);
  }
  chaos_yield();
  if (!self->log && atomic_load(&remembered->full_count) <
                        MOST_OVERFILL * load_relaxed(&remembered->most_full)) {
    self->log = packet_new(&remembered->pool);
  }
  if (self->log) {
    packet_push(self->log, entry);
  } else {
    remembered_miss(remembered);
  }
}

bool remembered_keep(struct remembered *remembered, struct mutator *self,
                     uintptr_t address) {
  if (!heap_is_young(remembered->heap, address)) return false;
  remembered_log(remembered, self, (struct range){address, REMEMBERED_KEPT});
  return true;
}

static bool is_logged(struct nursery *nursery, struct range slots) {
  for (; slots.start < slots.end; slots.start += GRANULE) {
    if (!colour_load(nursery_log_byte(nursery, slots.start))) return false;
  }
  return true;
}

void remembered_log_slots(struct remembered *remembered, struct mutator *self,
                          struct range slots) {
  struct heap *heap = remembered->heap;
  if (!is_in_use(remembered) ||
      !range_contains(arena_bounds(&heap->arena), slots.start)) {
    return;
  }
  slots = (struct range){round_down(slots.start, GRANULE),
                         round_up(slots.end, GRANULE)};
  struct segment *segment = segment_containing(&heap->table, slots.start);
  if (!segment || !segment_is_scanned(segment) ||
      heap_is_young(heap, slots.start) || is_logged(&heap->nursery, slots)) {
    return;
  }
  remembered_log(remembered, self, slots);
  nursery_fill_log_map(&heap->nursery, slots, LOGGED);
}

bool remembered_take(struct remembered *remembered, struct mutator *held,
                     struct packet **packets) {
  for (; held; held = held->next_asked) {
    if (held->log) hand_in(remembered, held);
  }
  atomic_store(&remembered->full_count, 0);
  *packets = atomic_exchange(&remembered->full, NULL);
  return !atomic_exchange(&remembered->incomplete, false);
}

void remembered_free(struct remembered *remembered, struct packet *packets) {
  while (packets) {
    struct packet *packet = packets;
    packets = packet->next;
    packet_free(&remembered->pool, packet);
  }
  packet_pool_trim(&remembered->pool);
}

size_t remembered_count(const struct packet *packets) {
  size_t count = 0;
  for (; packets; packets = packets->next) count += packet_count(packets);
  return count;
}

/* Each thread's last packet is only part full, so the entries are counted. */
void remembered_put_back(struct remembered *remembered,
                         struct packet *packets) {
  atomic_store(&remembered->full_count,
               (unsigned)(remembered_count(packets) / PACKET_ENTRIES));
  atomic_store(&remembered->full, packets);
}

void remembered_after_fork(struct remembered *remembered) {
  atomic_store(&remembered->full, NULL);
  atomic_store(&remembered->full_count, 0);
  packet_pool_destroy(&remembered->pool);
  packet_pool_init(&remembered->pool);
  remembered_miss(remembered);
}
