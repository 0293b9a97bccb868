#include "gc/cycle/hooks.h"

#include "gc/runtime/collector.h"

void milestone_reach(struct collector *collector, enum cycle_event milestone) {
  milestone_hook *hook = atomic_load(&collector->milestone_hook);
  if (hook) hook(collector, milestone);
}
