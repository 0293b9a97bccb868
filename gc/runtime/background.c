#include "gc/runtime/background.h"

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

/* Tells the pacer how much the program waits. */
static void watch_waits(struct cycle *cycle) {
  struct pacing *pacing = cycle->parts.pacing;
  pacing_watch_sleeps(pacing);
  if (cycle_phase(cycle) == PHASE_MARKING &&
      pacing_has_gone_quiet(pacing, heap_handed_out(cycle->parts.heap)) &&
      world_is_waiting(cycle->parts.world)) {
    pacing_note_lull(pacing);
  }
}

uint64_t background_step(struct cycle *cycle, struct turns *turns,
                         struct reaper *reaper, const cpu_set_t *cpus) {
  struct heap *heap = cycle->parts.heap;
  /* A sweep is about to fill the pool, so new pages would be wasted. */
  bool busy =
      cycle_phase(cycle) != PHASE_SWEEPING && page_pool_prefault(&heap->pool);
  bool scanned = turns_drain(turns, cycle);
  busy |= scanned;

  /* A mutator's young cycle leaves CPUs idle, so do not wait for it. */
  lock_give_way(&cycle->driver);
  if (!scanned) {
    lock_acquire(&cycle->driver);
  } else if (!lock_try(&cycle->driver)) {
    return 0;
  }
  watch_waits(cycle);
  busy |= cycle_step(cycle).taken;
  if (cycle_has_stopped(cycle)) {
    cycle_unlock(cycle);
    return 0;
  }
  uint64_t next = heap_release_step(heap);
  if (cycle_is_at_rest(cycle)) {
    next = min_u64(next, watch_idleness(cycle));
    reaper_run(reaper, cycle->parts.world, cpus);
  }
  cycle_unlock(cycle);
  return busy ? 0 : next;
}
