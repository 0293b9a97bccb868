#include "gc/refs/revive.h"

#include "gc/mark/drain.h"
#include "gc/mark/scan.h"
#include "gc/mark/shade.h"

/* Marks on the calling thread, from a local packet: most such objects lead to
   little, which is not worth waking a marker for. */
static void keep(struct marking *marking, uintptr_t address, bool itself) {
  struct packet local;
  packet_clear(&local);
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
  marking_add_marked(marking, stack.marked_bytes);
  if (packet_count(&local)) scan_packet(marking, &local, SIZE_MAX);
  do {
    drain_all(marking, NEVER, UINT64_MAX);
  } while (drain_deferred(marking));
}

void revive(struct marking *marking, uintptr_t address) {
  keep(marking, address, true);
}

void revive_contents(struct marking *marking, uintptr_t address) {
  keep(marking, address, false);
}
