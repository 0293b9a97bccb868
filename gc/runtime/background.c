#include "gc/runtime/background.h"

bool upkeep_prefault(struct collector *collector) {
  /* A sweep is about to fill the pool for nothing. */
  return cycle_phase(&collector->cycle) != PHASE_SWEEPING &&
         page_pool_prefault(&collector->heap.pool);
}

uint64_t upkeep_release(struct collector *collector) {
  struct upkeep *upkeep = &collector->upkeep;
  uint64_t next = release_step(
      &upkeep->release, &collector->heap.pool, collector_position(collector),
      load_relaxed(&collector->release_delay), os_now());
  store_relaxed(&upkeep->release_at, next);
  return next;
}

uint64_t upkeep_watch_pace(struct collector *collector) {
  if (cycle_phase(&collector->cycle) != PHASE_IDLE) return NEVER;
  struct pacing *pacing = &collector->pacing;
  lock_acquire(&pacing->lock);
  uint64_t wait = pacer_outrun_for(&pacing->pacer);
  uint64_t due =
      wait == UINT64_MAX ? NEVER : collector->cycle.notes.flipped_at + wait;
  if (os_now() >= due) {
    pacer_catch_up(&pacing->pacer);
    pacing_publish(pacing);
  }
  lock_release(&pacing->lock);
  return due;
}

uint64_t upkeep_watch_idleness(struct collector *collector) {
  if (cycle_phase(&collector->cycle) != PHASE_IDLE ||
      atomic_load(&collector->suspensions)) {
    return NEVER;
  }
  struct pacing *pacing = &collector->pacing;
  struct idle_facts facts = {.now = os_now(),
                             .last_cycle = collector->cycle.ended_at,
                             .position = collector_position(collector)};
  lock_acquire(&pacing->lock);
  facts.occupancy = pacer_occupancy(&pacing->pacer, facts.position);
  facts.heap_min = pacing->pacer.rules.heap_min;
  lock_release(&pacing->lock);

  struct idle_advice advice = idle_consult(&collector->upkeep.idle, facts);
  if (advice.collect) cycle_request(&collector->cycle);
  store_relaxed(&collector->upkeep.alarm, advice.alarm);
  bool missed = collector_position(collector) >= advice.alarm;
  return missed ? facts.now : advice.look_again;
}

/* The grace period is waited for on a thread that no cycle needs. It covers the
   host's readers too, and one of those may be waiting for a cycle. */
static void *reap(void *arg) {
  struct reaper *reaper = arg;
  /* It has the priority of the leader, which starts it. */
  if (CPU_COUNT(&reaper->cpus)) os_set_cpus(&reaper->cpus);
  os_set_name("ecru-reaper");
  /* Nobody might join it before the exit, which TSan would report. */
  pthread_detach(pthread_self());
  world_free_unlinked(reaper->unlinked);
  reaper->unlinked = NULL;
  atomic_store(&reaper->done, true);
  return NULL;
}

static void await_reaper(struct reaper *reaper) {
  while (reaper->started && !atomic_load(&reaper->done)) os_sleep(MILLISECOND);
  reaper->started = false;
  atomic_store(&reaper->done, false);
}

void upkeep_reap(struct collector *collector) {
  struct reaper *reaper = &collector->upkeep.reaper;
  if (atomic_load(&reaper->done)) await_reaper(reaper);
  if (reaper->started || cycle_phase(&collector->cycle) != PHASE_IDLE) return;
  if (!reaper->unlinked) {
    reaper->unlinked = world_unlink_vacant(&collector->world);
  }
  reaper->cpus = collector->crew.cpus;
  reaper->started =
      reaper->unlinked && !os_start_thread(&reaper->thread, reap, reaper);
}

void upkeep_finish_reaping(struct collector *collector) {
  await_reaper(&collector->upkeep.reaper);
  world_free_unlinked(collector->upkeep.reaper.unlinked);
}
