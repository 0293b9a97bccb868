#include "gc/cycle/milestone.h"

#include "gc/cycle/collector.h"

void milestone_reach(struct collector *collector, enum milestone milestone) {
  milestone_hook *hook = atomic_load(&collector->milestone_hook);
  if (hook) hook(collector, milestone);
}
