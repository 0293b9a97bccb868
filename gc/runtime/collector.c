#include "gc/runtime/collector.h"

#include "gc/alloc/allocate.h"
#include "gc/mark/verifier.h"
#include "gc/os/memory.h"
#include "gc/os/sanitizer.h"
#include "gc/os/space.h"

_Static_assert((uint64_t)SIZE_AUTO == YOUNG_AUTO, "the setting is passed on");

static bool init_marking(struct marking *marking, struct heap *heap,
                         struct inline_barrier barrier, enum verify verify) {
  struct verifier *verifier =
      verify ? verifier_create(heap, verify == VERIFY_STRICT) : NULL;
  if (verify) heap_poison_dead_cells(heap);
  return (!verify || verifier) &&
         marking_init(marking, heap, os_cpu_count(), barrier, verifier);
}

static void init_world(struct world *world, const struct settings *settings,
                       const struct machine *machine) {
  world_init(world, (int)settings->signal, machine->cpus, machine->quota,
             *settings->trace ? trace_open(settings->trace) : NULL);
}

static bool init_profile(struct collector *collector,
                         const struct settings *settings) {
  if (!*settings->profile) return true;
  profile_name_init(&collector->profile_name, settings->profile);
  collector->samples =
      samples_create(&collector->heap, (uint64_t)settings->profile_rate);
  return collector->samples != NULL;
}

static void free_memory(struct collector *collector) {
  samples_destroy(collector->samples);
  verifier_destroy(collector->marking.verifier);
  marking_destroy(&collector->marking);
  heap_destroy(&collector->heap);
  os_unmap(collector, sizeof *collector);
}

/* Both ranges point to memory from malloc, which LeakSanitizer would otherwise
   report. */
static void tell_leak_checker(struct collector *collector,
                              void (*tell)(const void *, uintptr_t)) {
  const struct arena *arena = &collector->heap.arena;
  tell(collector, sizeof *collector);
  tell(arena->areas[AREA_CELLS], arena->capacity * PAGE);
}

struct collector *collector_create(const struct settings *settings,
                                   const struct machine *machine,
                                   struct inline_barrier barrier) {
  struct collector *collector = os_map(sizeof *collector);
  if (!collector) return NULL;
  if (!heap_init(&collector->heap, space_budget()) ||
      !init_marking(&collector->marking, &collector->heap, barrier,
                    (enum verify)settings->verify) ||
      !init_profile(collector, settings)) {
    free_memory(collector);
    return NULL;
  }
  tell_leak_checker(collector, sanitizer_add_root);
  init_world(&collector->world, settings, machine);
  roots_init(&collector->roots);
  references_init(&collector->references, &collector->roots);
  pacing_init(&collector->pacing);
  cycle_init(&collector->cycle,
             (struct cycle_parts){.heap = &collector->heap,
                                  .world = &collector->world,
                                  .marking = &collector->marking,
                                  .roots = &collector->roots,
                                  .references = &collector->references,
                                  .pacing = &collector->pacing,
                                  .samples = collector->samples},
             (enum ecru_barrier)settings->barrier);
  allocate_init(&collector->allocator, &collector->cycle);
  workers_init(&collector->workers, &collector->cycle);
  collector_configure(collector, settings);
  return collector;
}

void collector_destroy(struct collector *collector) {
  workers_destroy(&collector->workers);
  cycle_destroy(&collector->cycle);
  trace_close(collector->world.trace);
  roots_destroy(&collector->roots);
  world_destroy(&collector->world);
  tell_leak_checker(collector, sanitizer_remove_root);
  free_memory(collector);
}

void collector_configure(struct collector *collector,
                         const struct settings *settings) {
  struct heap *heap = &collector->heap;
  marking_configure(&collector->marking, (size_t)settings->scan_quantum,
                    settings->scan_order == SCAN_BREADTH);
  releaser_set_delay(&heap->releaser, (uint64_t)settings->release_delay);
  cycle_configure(&collector->cycle, (uint64_t)settings->flip_budget,
                  settings->log, settings->stress);
  struct pacer_rules rules = {
      .growth = (uint64_t)settings->heap_growth,
      .heap_min = (uint64_t)settings->heap_min,
      .heap_limit =
          page_pool_set_limit(&heap->pool, (size_t)settings->heap_limit),
      .concurrent = settings->scan_threads > 0,
      .scan_ratio = (uint64_t)settings->scan_ratio,
  };
  /* The rules are set twice: new threads must find a plan, and the plan depends
     on whether they could be started. */
  pacing_set_rules(&collector->pacing, rules);
  workers_configure(&collector->workers, settings);
  rules.concurrent = marking_workers(&collector->marking) > 0;
  pacing_set_rules(&collector->pacing, rules);
  /* A young cycle's stop does more than real-time mode allows an allocation. */
  bool young = rules.concurrent && settings->barrier == ECRU_BARRIER_EXPLICIT;
  young_configure(&collector->cycle.young,
                  young ? (uint64_t)settings->young_size : 0, rules.heap_limit,
                  (uint64_t)settings->flip_budget);
  cycle_wake_driver(&collector->cycle);
}
