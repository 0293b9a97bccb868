#include "gc/runtime/collector.h"

#include "gc/mark/verifier.h"
#include "gc/os/memory.h"
#include "gc/os/sanitizer.h"
#include "gc/runtime/background.h"

static void retire(void *context, struct mutator *mutator) {
  struct collector *collector = context;
  marking_flush(&collector->marking, &mutator->grey);
  cache_hand_back(&mutator->cache, &collector->heap);
  unbarriered_leave(collector, mutator, mutator->unbarriered);
}

static void init_world(struct collector *collector,
                       const struct settings *settings) {
  struct world *world = &collector->world;
  world->signal = (int)settings->signal;
  world->trace = *settings->trace ? trace_open(settings->trace) : NULL;
  world->retire = retire;
  world->help = crew_help;
  world->context = collector;
  world_init(world);
}

static bool init_marking(struct collector *collector, bool verify) {
  struct marking *marking = &collector->marking;
  if (!marking_init(marking, &collector->heap, os_cpu_count())) return false;
  collector->heap.poison = verify;
  if (verify) marking->verifier = verifier_create(&collector->heap);
  return !verify || marking->verifier;
}

static void free_memory(struct collector *collector) {
  dirty_close(&collector->unbarriered.dirty);
  verifier_destroy(collector->marking.verifier);
  marking_destroy(&collector->marking);
  heap_destroy(&collector->heap);
  os_unmap(collector, sizeof *collector);
}

/* Both lead to memory from malloc, which has not leaked. */
static void tell_leak_checker(struct collector *collector,
                              void (*tell)(const void *, uintptr_t)) {
  const struct arena *arena = &collector->heap.arena;
  tell(collector, sizeof *collector);
  tell(arena->areas[AREA_CELLS], arena->capacity * PAGE);
}

struct collector *collector_create(const struct settings *settings,
                                   unsigned cpus, int *barrier) {
  struct collector *collector = os_map(sizeof *collector);
  if (!collector) return NULL;
  if (!heap_init(&collector->heap, space_budget()) ||
      !init_marking(collector, settings->verify)) {
    free_memory(collector);
    return NULL;
  }
  unbarriered_init(collector, (enum ecru_barrier)settings->barrier);
  tell_leak_checker(collector, sanitizer_add_root);
  collector->marking.barrier = barrier;
  collector->world.cpus = cpus;
  init_world(collector, settings);
  roots_init(&collector->roots);
  handles_init(&collector->handles, &collector->roots);
  finalizers_init(&collector->references.finalizers, &collector->roots);
  lock_init(&collector->driver);
  lock_init(&collector->pacing.lock);
  lock_init(&collector->shortage.gate);
  collector->cycle.ended_at = os_now();
  collector_configure(collector, settings);
  return collector;
}

void collector_destroy(struct collector *collector) {
  crew_dismiss(collector);
  upkeep_finish_reaping(collector);
  __atomic_store_n(collector->marking.barrier, 0, __ATOMIC_SEQ_CST);
  trace_close(collector->world.trace);
  roots_destroy(&collector->roots);
  world_destroy(&collector->world);
  tell_leak_checker(collector, sanitizer_remove_root);
  free_memory(collector);
}

void pacing_publish(struct pacing *pacing) {
  struct plan plan = pacer_plan(&pacing->pacer);
  store_relaxed(&pacing->trigger, plan.trigger);
  store_relaxed(&pacing->line, plan.goal + plan.overshoot);
  store_relaxed(&pacing->overshoot, plan.overshoot);
  store_relaxed(&pacing->oversize, plan.oversize);
  store_relaxed(&pacing->sweep_batches, plan.sweep_batches);
}

static void set_rules(struct collector *collector,
                      const struct settings *settings, bool concurrent) {
  struct pacing *pacing = &collector->pacing;
  lock_acquire(&pacing->lock);
  pacing->pacer.rules = (struct pacer_rules){
      .growth = (uint64_t)settings->heap_growth,
      .heap_min = (uint64_t)settings->heap_min,
      .heap_limit = load_relaxed(&collector->heap_limit),
      .concurrent = concurrent,
      .scan_ratio = (uint64_t)settings->scan_ratio,
  };
  pacing_publish(pacing);
  lock_release(&pacing->lock);
}

void collector_configure(struct collector *collector,
                         const struct settings *settings) {
  store_relaxed(&collector->marking.quantum, (size_t)settings->scan_quantum);
  store_relaxed(&collector->marking.breadth_first,
                settings->scan_order == SCAN_BREADTH);
  store_relaxed(
      &collector->heap_limit,
      page_pool_set_limit(&collector->heap.pool, (size_t)settings->heap_limit));
  store_relaxed(&collector->flip_budget, (uint64_t)settings->flip_budget);
  store_relaxed(&collector->release_delay, (uint64_t)settings->release_delay);
  store_relaxed(&collector->log, settings->log);
  store_relaxed(&collector->stress, settings->stress);
  store_relaxed(&collector->upkeep.release_at, 0);

  /* New threads must find a plan, and the plan depends on whether they
     start. */
  set_rules(collector, settings, settings->scan_threads > 0);
  crew_configure(collector, settings);
  set_rules(collector, settings, crew_size(&collector->crew) > 0);
  crew_wake_leader(collector);
}
