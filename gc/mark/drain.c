#include "gc/mark/drain.h"

#include "gc/mark/rescan.h"
#include "gc/mark/scan.h"
#include "gc/mark/shade.h"
#include "gc/os/chaos.h"

/* Bytes scanned between looks at the clock. */
#define CLOCK_STEP (4 * KIB)

/* Halves a lone big entry, so that there are two to share. */
static void split_lone_entry(const struct heap *heap, struct packet *packet,
                             size_t quantum) {
  struct range words = packet_pop_newest(packet);
  uintptr_t end = entry_end(words);
  const struct layout *layout = heap_layout(heap, entry_tread(words));
  if (end - words.start > max_u64(2 * quantum, KIB) &&
      !(layout && layout->traced)) {
    uintptr_t middle = round_down(words.start / 2 + end / 2, GRANULE);
    packet_push(packet, (struct range){middle, words.end});
    words.end -= end - middle;
  }
  packet_push(packet, words);
}

static uint64_t drain_packet(struct marking *marking, struct packet *packet,
                             uint64_t budget) {
  size_t quantum = marking_quantum(marking);
  uint64_t bytes = 0;
  while (packet_count(packet) && bytes < budget) {
    /* Keep some work on offer: another marker may run dry, or this thread may
       lose its processor. A stale count is harmless: it only makes the sharing
       earlier or later. */
    if (!load_relaxed(&marking->published)) {
      if (packet_count(packet) == 1) {
        split_lone_entry(marking->heap, packet, quantum);
      }
      if (packet_count(packet) > 1) marking_share(marking, packet);
    }
    chaos_yield();
    bytes += scan_packet(marking, packet, min_u64(quantum, budget - bytes));
  }
  marking_put_back(marking, packet);
  return bytes;
}

uint64_t drain_some(struct marking *marking, uint64_t budget) {
  uint64_t bytes = 0;
  while (bytes < budget) {
    struct packet *packet = marking_take(marking);
    if (packet) {
      bytes += drain_packet(marking, packet, budget - bytes);
      continue;
    }
    struct segment *segment = marking_take_segment(marking);
    if (!segment) break;
    bytes += rescan_segment(marking, segment);
  }
  return bytes;
}

uint64_t drain_all(struct marking *marking, uint64_t deadline,
                   uint64_t budget) {
  uint64_t total = 0;
  for (;;) {
    uint32_t seen = event_peek(&marking->progress);
    if (marking_is_done(marking) || total >= budget) return total;
    uint64_t now = os_now();
    if (now >= deadline) return total;
    uint64_t step = deadline - now < MILLISECOND ? CLOCK_STEP : 32 * CLOCK_STEP;
    uint64_t bytes = drain_some(marking, min_u64(budget - total, step));
    if (!bytes) event_wait(&marking->progress, seen, now + WAKE_TIME, deadline);
    total += bytes;
  }
}

bool drain_deferred(struct marking *marking) {
  struct marker_stack stack = {0};
  bool any = deferred_trace(&marking->deferred, shade_visited,
                            &(struct shade_sink){marking, &stack, false, 0});
  marking_flush(marking, &stack);
  if (!any && marking_is_done(marking) &&
      deferred_has_failed(&marking->deferred)) {
    marking_blacken_all(marking);
    deferred_clear(&marking->deferred);
  }
  return any;
}
