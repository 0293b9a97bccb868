#include "gc/refs/revive.h"

#include "gc/mark/drain.h"
#include "gc/mark/scan.h"
#include "gc/mark/shade.h"
#include "gc/runtime/collector.h"

/* Most such objects lead to little, which is not worth waking a marker for. */
static void keep(struct collector *collector, uintptr_t address, bool itself) {
  struct marking *marking = &collector->marking;
  struct packet local;
  local.oldest = local.end = 0;
  struct marker_stack stack = {&local, 0};
  if (itself) {
    const struct shader shader = shader_for(marking);
    shade(&shader, &stack, address);
  } else {
    unsigned kind;
    struct range cell = heap_find(marking->heap, address, &kind);
    if (!cell.start || kind != ECRU_ABI_SCANNED) return;
    heap_visit_pointers(marking->heap, cell, cell, shade_visited,
                        &(struct shade_sink){marking, &stack, false, 0});
  }
  add_relaxed(&marking->marked_bytes, stack.marked_bytes);
  if (packet_count(&local)) scan_packet(marking, &local, SIZE_MAX);
  drain_all(marking, NEVER, UINT64_MAX);
}

void revive(struct collector *collector, uintptr_t address) {
  keep(collector, address, true);
}

void revive_contents(struct collector *collector, uintptr_t address) {
  keep(collector, address, false);
}

void verdict_consult(struct collector *collector) {
  verdict_hook *hook = atomic_load(&collector->verdict_hook);
  if (!hook) return;
  uint64_t before = load_relaxed(&collector->marking.marked_bytes);
  hook(collector);
  collector->cycle.notes.marking.doomed =
      load_relaxed(&collector->marking.marked_bytes) - before;
}
