#include "stress/harness/scenario.h"

#include <string.h>

static struct scenario *first;
static unsigned count;

void scenario_enrol(struct scenario *scenario) {
  struct scenario **link = &first;
  while (*link && strcmp((*link)->name, scenario->name) < 0) {
    link = &(*link)->next;
  }
  scenario->next = *link;
  *link = scenario;
  count++;
}

unsigned scenario_count(void) { return count; }

const struct scenario *scenario_at(unsigned index) {
  const struct scenario *scenario = first;
  while (index--) scenario = scenario->next;
  return scenario;
}

const struct scenario *scenario_named(const char *name) {
  const struct scenario *scenario = first;
  while (scenario && strcmp(scenario->name, name) != 0) {
    scenario = scenario->next;
  }
  return scenario;
}
