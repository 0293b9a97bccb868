#include "stress/soak/elders.h"

#include <ecru.h>
#include <stdlib.h>

#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/oracle/sealed.h"

/* Each generation is renewed half as often as the one before. */
enum { GENERATIONS = 16, MEMBERS = 256 };

/* Each generation is an added range, which moves when it is renewed. */
static struct generation {
  void **members;
  uint64_t serial;
} generations[GENERATIONS];

static void check(const struct generation *generation) {
  for (int i = 0; i < MEMBERS; i++) {
    sealed_check(generation->members[i], generation->serial + i,
                 "an added range");
  }
}

static void renew(struct generation *generation) {
  const size_t bytes = MEMBERS * sizeof(void *);
  if (generation->members) {
    despite_faults(ecru_remove_roots(generation->members, bytes));
    free(generation->members);
  }
  generation->members = calloc(1, bytes);
  require(generation->members, "no memory is left for the roots");
  despite_faults(ecru_add_roots(generation->members, bytes));
  generation->serial = stamp(random_word());
  for (int i = 0; i < MEMBERS; i++) {
    generation->members[i] = sealed_new(generation->serial + i);
  }
}

void elders_open(void) {
  for (int i = 0; i < GENERATIONS; i++) renew(&generations[i]);
}

void elders_renew(void) {
  for (int i = 0; i < GENERATIONS; i++) check(&generations[i]);
  renew(&generations[random_rank(GENERATIONS)]);
}
