#include "stress/oracle/sealed.h"

#include <ecru.h>

#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"

static uint64_t seal_of(const void *cell, uint64_t serial) {
  return stamp(stamp((uintptr_t)cell) + serial);
}

/* Not inlined, so that scrub reaches the copies that it leaves behind. */
__attribute__((noinline)) void *sealed_new(uint64_t serial) {
  size_t size = sizeof(uint64_t) + random_magnitude(8);
  uint64_t *cell;
  while (!(cell = one_in(2) ? ecru_alloc(size) : ecru_alloc_data(size))) {
    if (plan.scenario->fills_heap) return NULL;
    faults_excuse("an allocation", errno);
  }
  *cell = seal_of(cell, serial);
  return cell;
}

void sealed_check_seal(const void *cell, uint64_t serial, const char *holder) {
  require(cell ? *(const uint64_t *)cell == seal_of(cell, serial)
               : plan.scenario->fills_heap,
          "an object that %s held was reused: %p", holder, cell);
  hold(cell);
}

void sealed_check(const void *cell, uint64_t serial, const char *holder) {
  require(ecru_base(cell) == cell, "an object that %s held was reclaimed: %p",
          holder, cell);
  sealed_check_seal(cell, serial, holder);
}
