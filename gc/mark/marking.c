#include "gc/mark/marking.h"

#include <stdlib.h>

#include "gc/heap/freeze.h"
#include "gc/os/chaos.h"
#include "gc/os/memory.h"

static void empty_fronts(struct marking *marking) {
  for (unsigned i = 0; i < marking->front_count; i++) {
    rcu_queue_init(&marking->fronts[i].published);
    lock_init(&marking->fronts[i].lock);
    atomic_store(&marking->fronts[i].packets, 0);
  }
}

bool marking_init(struct marking *marking, struct heap *heap, unsigned fronts,
                  struct inline_barrier inline_barrier,
                  struct verifier *verifier) {
  marking->heap = heap;
  marking->inline_barrier = inline_barrier;
  marking->verifier = verifier;
  marking->closure = closure_choose();
  lock_init(&marking->deferred.lock);
  packet_pool_init(&marking->pool);
  remembered_init(&marking->remembered, heap, &marking->progress);
  store_relaxed(&marking->number, 1);
  store_relaxed(&marking->quantum, 32 * KIB);
  marking->fronts = os_calloc(fronts * sizeof *marking->fronts);
  if (!marking->fronts) return false;
  marking->front_count = fronts;
  empty_fronts(marking);

  marking_update_barrier(marking);
  inline_barrier.young->base = arena_address(&heap->arena, 0);
  inline_barrier.young->map = heap->nursery.log_map;
  marking->resting_map = inline_barrier.filter->map;
  __atomic_store_n(&inline_barrier.filter->map, heap->nursery.log_map,
                   __ATOMIC_SEQ_CST);
  return true;
}

/* With a mask of 0, every slot has byte 0 of the log map, which then says
   whether all stores pass or none. With the real mask it must say none, since
   it stands for some granule. */
void marking_update_barrier(struct marking *marking) {
  struct nursery *nursery = &marking->heap->nursery;
  struct inline_barrier *barrier = &marking->inline_barrier;
  bool shading = atomic_load(&marking->shading);
  bool logging = nursery_is_open(nursery);
  __atomic_store_n(&barrier->filter->mask,
                   logging && !shading ? nursery->mask : 0, __ATOMIC_SEQ_CST);
  __atomic_store_n(nursery->log_map, !logging && !shading, __ATOMIC_SEQ_CST);
  __atomic_store_n(barrier->flag, logging || shading, __ATOMIC_SEQ_CST);
  /* The verifier must see every store. */
  uint8_t tag =
      nursery_use_tag(nursery, logging && shading && !marking->verifier);
  __atomic_store_n(&barrier->young->key, tag ? nursery->mask << 8 | tag : 0,
                   __ATOMIC_SEQ_CST);
}

void marking_set_barrier(struct marking *marking, bool on) {
  atomic_store(&marking->shading, on);
  nursery_expire_tag(&marking->heap->nursery);
  marking_update_barrier(marking);
}

void marking_destroy(struct marking *marking) {
  if (marking->resting_map) {
    struct inline_barrier *barrier = &marking->inline_barrier;
    __atomic_store_n(barrier->flag, 0, __ATOMIC_SEQ_CST);
    __atomic_store_n(&barrier->young->key, 0, __ATOMIC_SEQ_CST);
    __atomic_store_n(&barrier->filter->mask, 0, __ATOMIC_SEQ_CST);
    __atomic_store_n(&barrier->filter->map, marking->resting_map,
                     __ATOMIC_SEQ_CST);
  }
  deferred_clear(&marking->deferred);
  remembered_destroy(&marking->remembered);
  packet_pool_destroy(&marking->pool);
  free(marking->fronts);
}

void marking_configure(struct marking *marking, size_t quantum,
                       bool breadth_first) {
  store_relaxed(&marking->quantum, quantum);
  /* Only the plain loop hides its reads from memcheck. */
  store_relaxed(&marking->breadth_first, breadth_first || memcheck_running);
}

void marking_blacken_all(struct marking *marking) {
  marking_add_marked(marking, heap_blacken_all(marking->heap));
}

void marking_forget_work(struct marking *marking) {
  empty_fronts(marking);
  atomic_store(&marking->unfinished, 0);
  atomic_store(&marking->published, 0);
  atomic_store(&marking->grey_segments, 0);
  packet_pool_destroy(&marking->pool);
  packet_pool_init(&marking->pool);
  remembered_after_fork(&marking->remembered);
}

void marking_open(struct marking *marking) {
  if (atomic_exchange(&marking->open, true)) return;
  event_signal(&marking->progress);
  event_signal(&marking->work);
}

void marking_close(struct marking *marking) {
  atomic_store(&marking->open, false);
  add_relaxed(&marking->number, 1);
}

static void announce_work(struct marking *marking) {
  if (!atomic_load(&marking->open)) return;
  event_signal(&marking->progress);
  event_signal_one(&marking->work);
}

/* The packet is counted in `unfinished` already. */
static void enqueue(struct marking *marking, struct packet *packet) {
  struct front *front =
      &marking->fronts[os_current_cpu() % marking->front_count];
  atomic_fetch_add(&marking->published, 1);
  atomic_fetch_add(&front->packets, 1);
  rcu_queue_push(&front->published, &packet->node);
  chaos_yield();
  announce_work(marking);
}

static void publish(struct marking *marking, struct packet *packet) {
  atomic_fetch_add(&marking->unfinished, 1);
  enqueue(marking, packet);
}

void marking_flush(struct marking *marking, struct marker_stack *stack) {
  if (stack->marked_bytes) {
    marking_add_marked(marking, stack->marked_bytes);
  }
  if (stack->packet) publish(marking, stack->packet);
  *stack = (struct marker_stack){0};
}

bool marking_share(struct marking *marking, struct packet *packet) {
  struct packet *half = packet_new(&marking->pool);
  if (!half) return false;
  /* Deal the entries out alternately. Old ones tend to lead to more work than
     new ones, so both halves should get some. */
  if (packet_count(packet) % 2) packet_push(packet, packet_pop_oldest(packet));
  for (uint32_t left = packet_count(packet) / 2; left; left--) {
    packet_push(half, packet_pop_oldest(packet));
    packet_push(packet, packet_pop_oldest(packet));
  }
  publish(marking, half);
  return true;
}

bool marking_turn_grey(struct marking *marking, struct segment *segment,
                       struct range part) {
  uintptr_t base = arena_address(&marking->heap->arena, 0);
  for (uintptr_t at = round_down(part.start, RESCAN_BYTES); at < part.end;
       at += RESCAN_BYTES) {
    uint8_t *flag = &marking_rescan_flags(marking)[(at - base) / RESCAN_BYTES];
    (void)__atomic_exchange_n(flag, 1, __ATOMIC_RELEASE);
  }
  if (!heap_snap_grey(marking->heap, segment)) return false;
  /* The caller is the driver, a running mutator or a marker with unfinished
     work, so no flip can come between the snap and the count. */
  atomic_fetch_add(&marking->unfinished, 1);
  atomic_fetch_add(&marking->grey_segments, 1);
  announce_work(marking);
  return true;
}

struct packet *marking_overflow(struct marking *marking, struct packet *packet,
                                struct range cell) {
  if (packet) {
    marking_share(marking, packet);
  } else {
    packet = packet_new(&marking->pool);
  }
  if (packet && packet_count(packet) < PACKET_ENTRIES) {
    packet_push(packet, cell);
  } else {
    add_relaxed(
        &marking->rescanned_segments,
        marking_turn_grey(marking,
                          segment_containing(&marking->heap->table, cell.start),
                          (struct range){cell.start, entry_end(cell)}));
  }
  return packet;
}

static struct packet *dequeue(struct marking *marking, struct front *front) {
  if (!atomic_load(&front->packets)) return NULL;
  lock_acquire(&front->lock);
  struct rcu_node *node = rcu_queue_pop(&front->published);
  lock_release(&front->lock);
  if (!node) return NULL;
  atomic_fetch_sub(&front->packets, 1);
  atomic_fetch_sub(&marking->published, 1);
  return container_of(node, struct packet, node);
}

struct packet *marking_take(struct marking *marking) {
  if (!atomic_load(&marking->open) || !atomic_load(&marking->published)) {
    return NULL;
  }
  chaos_yield();
  unsigned own = os_current_cpu();
  struct packet *packet = NULL;
  for (unsigned i = 0; i < marking->front_count && !packet; i++) {
    packet =
        dequeue(marking, &marking->fronts[(own + i) % marking->front_count]);
  }
  /* A marker that was delayed after the test above may have taken a packet of
     the next marking, which is not open yet. */
  if (packet && !atomic_load(&marking->open)) {
    enqueue(marking, packet);
    return NULL;
  }
  return packet;
}

void marking_finish_one(struct marking *marking) {
  chaos_yield();
  if (atomic_fetch_sub(&marking->unfinished, 1) == 1) {
    event_signal(&marking->progress);
  }
}

void marking_put_back(struct marking *marking, struct packet *packet) {
  if (packet_count(packet)) {
    enqueue(marking, packet);
  } else {
    packet_free(&marking->pool, packet);
    marking_finish_one(marking);
  }
}

struct segment *marking_take_segment(struct marking *marking) {
  unsigned count = atomic_load(&marking->grey_segments);
  do {
    if (!count || !atomic_load(&marking->open)) return NULL;
  } while (!atomic_compare_exchange_weak(&marking->grey_segments, &count,
                                         count - 1));
  if (!atomic_load(&marking->open)) {
    atomic_fetch_add(&marking->grey_segments, 1);
    announce_work(marking);
    return NULL;
  }
  /* A grey segment exists for each claim on the count, but a search can miss it
     if it enters a tread that the search has passed. */
  for (;;) {
    struct segment *segment = heap_take_grey(marking->heap);
    if (segment) return segment;
  }
}
