#include "gc/runtime/background.h"

#include "gc/mark/drain.h"

/* Asks for a cycle if the program has gone quiet. Returns when to look
   again. */
static uint64_t watch_idleness(struct cycle *cycle) {
  struct heap *heap = cycle->parts.heap;
  if (cycle_is_suspended(cycle)) return NEVER;
  struct idle_advice advice =
      pacing_watch_idleness(cycle->parts.pacing, heap_position(heap),
                            heap_handed_out(heap), cycle_last(cycle)->ended_at);
  if (advice.collect) cycle_request(cycle);
  /* A thread may have passed the new alarm before it was set. */
  return heap_handed_out(heap) >= advice.alarm ? 0 : advice.look_again;
}

uint64_t background_step(struct cycle *cycle, struct reaper *reaper,
                         const cpu_set_t *cpus) {
  struct heap *heap = cycle->parts.heap;
  /* A sweep is about to fill the pool, so new pages would be wasted. */
  bool busy =
      cycle_phase(cycle) != PHASE_SWEEPING && page_pool_prefault(&heap->pool);
  busy |= drain_some(cycle->parts.marking, DRAIN_BATCH) != 0;

  lock_give_way(&cycle->driver);
  lock_acquire(&cycle->driver);
  busy |= cycle_step(cycle).taken;
  uint64_t next = heap_release_step(heap);
  if (cycle_is_at_rest(cycle)) {
    next = min_u64(next, pacing_watch_rate(cycle->parts.pacing,
                                           cycle_last(cycle)->flipped_at));
    next = min_u64(next, watch_idleness(cycle));
    reaper_run(reaper, cycle->parts.world, cpus);
  }
  lock_release(&cycle->driver);
  return busy ? 0 : next;
}
