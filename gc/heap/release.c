#include "gc/heap/release.h"

/* With no delay, this is how often the pool is looked at. */
#define SHORTEST_SLICE MILLISECOND

static void end_slice(struct release_plan *plan, struct page_pool *pool,
                      uint64_t charged, uint64_t now) {
  /* Keep the reserve while the program is allocating, or it would only be
     faulted in again. */
  uint32_t keep = charged == plan->charged ? 0 : POOL_RESERVE + HUGE_PAGES;
  plan->low_water[plan->slice++ % RELEASE_SLICES] =
      (uint32_t)excess(page_pool_low_water(pool), keep);
  uint64_t spare = UINT32_MAX;
  for (unsigned i = 0; i < RELEASE_SLICES; i++) {
    spare = min_u64(spare, plan->low_water[i]);
  }
  plan->due = (uint32_t)spare;
  plan->slice_start = now;
  plan->charged = charged;
}

uint64_t release_step(struct release_plan *plan, struct page_pool *pool,
                      uint64_t charged, uint64_t delay, uint64_t now) {
  uint64_t slice = max_u64(delay / RELEASE_SLICES, SHORTEST_SLICE);
  if (now >= plan->slice_start + slice) end_slice(plan, pool, charged, now);

  uint32_t due = (uint32_t)max_u64(plan->due, page_pool_over_limit(pool));
  uint32_t released = due ? page_pool_release(pool, due) : 0;
  plan->due = released ? (uint32_t)excess(plan->due, released) : 0;
  for (unsigned i = 0; i < RELEASE_SLICES; i++) {
    plan->low_water[i] = (uint32_t)excess(plan->low_water[i], released);
  }
  if (released) return now;
  if (!page_pool_figures(pool).resident) return NEVER;
  /* If the kernel refused, ask less often. */
  return due ? now + max_u64(slice, SECOND) : plan->slice_start + slice;
}

void releaser_set_delay(struct releaser *releaser, uint64_t delay) {
  store_relaxed(&releaser->delay, delay);
  releaser_look_soon(releaser);
}

uint64_t releaser_step(struct releaser *releaser, struct page_pool *pool,
                       uint64_t charged) {
  uint64_t next = release_step(&releaser->plan, pool, charged,
                               load_relaxed(&releaser->delay), os_now());
  store_relaxed(&releaser->due_at, next);
  return next;
}
