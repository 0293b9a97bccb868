#include "stress/harness/stores.h"

#include "stress/harness/report.h"

_Thread_local unsigned open_regions;

void region_begin(void) {
  ecru_unbarriered_begin();
  open_regions++;
  tally_add(TALLY_REGIONS, 1);
}

void region_end(void) {
  open_regions--;
  ecru_unbarriered_end();
}
