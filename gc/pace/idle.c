#include "gc/pace/idle.h"

struct idle_advice idle_consult(struct idle_watch *watch,
                                struct idle_facts facts) {
  bool active = facts.position - watch->tick_position >= IDLE_QUIET_BYTES;
  if (watch->quiet ? active : facts.now >= watch->tick_start + IDLE_TICK) {
    watch->quiet = !active;
    watch->tick_start = facts.now;
    watch->tick_position = facts.position;
  }
  bool burst = facts.position - watch->collected_position >=
               max_u64(facts.occupancy / 8, MIB);
  uint64_t due = NEVER;
  if (burst && watch->quiet) {
    due = facts.now;
  } else if (facts.occupancy > facts.heap_min) {
    due = facts.last_cycle + (watch->quiet ? max_u64(watch->gap, 2 * IDLE_TICK)
                                           : IDLE_LONGEST_GAP);
  }
  if (facts.now >= due) {
    watch->gap = burst ? 0
                       : min_u64(2 * max_u64(watch->gap, 2 * IDLE_TICK),
                                 IDLE_LONGEST_GAP);
    watch->collected_position = facts.position;
    return (struct idle_advice){true, facts.now, NEVER};
  }
  if (watch->quiet) {
    return (struct idle_advice){false, due,
                                watch->tick_position + IDLE_QUIET_BYTES};
  }
  return (struct idle_advice){
      false, min_u64(due, watch->tick_start + IDLE_TICK), NEVER};
}
