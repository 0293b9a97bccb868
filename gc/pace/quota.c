#include "gc/pace/quota.h"

/* The rest of the quota is for the program's bursts. */
#define ALLOWED_SHARE 0.8

/* A debt is forgotten after about a period, as the kernel's is. */
#define PERIOD (100 * MILLISECOND)

void quota_read(struct quota_watch *watch, uint64_t quota, uint64_t now,
                uint64_t used) {
  double cpus = ALLOWED_SHARE * (double)quota / SECOND;
  uint64_t allowed = (uint64_t)(cpus * (double)(now - watch->read_at));
  uint64_t debt = excess(watch->debt + excess(used, watch->used), allowed);
  *watch = (struct quota_watch){
      now, used, min_u64(debt, QUOTA_REST + (uint64_t)(cpus * PERIOD / 4))};
}
