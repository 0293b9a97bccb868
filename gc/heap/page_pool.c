#include "gc/heap/page_pool.h"

#include <string.h>

_Static_assert(sizeof(struct span) == SPAN_BYTES, "the arena sizes the table");

static const struct pages no_pages = {0, 0};

void page_pool_init(struct page_pool *pool, struct arena *arena) {
  memset(pool, 0, sizeof *pool);
  pool->arena = arena;
  lock_init(&pool->moving);
  lock_init(&pool->lock);
  pool->resident.spans = (struct span *)arena->areas[AREA_SPANS];
  pool->resident.id = 1;
  pool->released.spans = pool->resident.spans;
  pool->released.id = 2;
  page_pool_set_limit(pool, 0);
}

size_t page_pool_set_limit(struct page_pool *pool, size_t bytes) {
  uint32_t limit = pool->arena->capacity - 2;
  if (bytes) limit = (uint32_t)min_u64(limit, bytes / PAGE);
  lock_acquire(&pool->lock);
  pool->limit = limit;
  store_relaxed(&pool->limit_bytes, limit * PAGE);
  lock_release(&pool->lock);
  return limit * PAGE;
}

static uint32_t footprint(const struct page_pool *pool) {
  return pool->taken + pool->resident.pages + pool->in_system_call;
}

/* It grows with the heap, since all of POOL_RESERVE would be much of a small
   program's memory. */
static uint32_t reserve_of(const struct page_pool *pool) {
  return (uint32_t)min_u64(POOL_RESERVE, HUGE_PAGES / 4 + pool->taken / 32);
}

static bool wants_prefault(const struct page_pool *pool) {
  return pool->resident.pages < reserve_of(pool) &&
         footprint(pool) + HUGE_PAGES <= pool->limit;
}

static void note_change(struct page_pool *pool) {
  pool->peak = (uint32_t)max_u64(pool->peak, footprint(pool));
  pool->low_water = (uint32_t)min_u64(pool->low_water, pool->resident.pages);
  /* A program that has used less than 1 MB has nothing faulted in ahead. */
  store_relaxed(&pool->running_low,
                wants_prefault(pool) && pool->peak >= HUGE_PAGES / 2);
}

/* `pages` is rounded up to a huge page, and down to the arena's end. */
static bool move_frontier(struct arena *arena, uint64_t pages) {
  pages = min_u64(round_up(pages, HUGE_PAGES), arena->capacity);
  return pages > load_relaxed(&arena->frontier) &&
         arena_extend(arena, (uint32_t)pages);
}

/* Adds at least `count` released pages at the frontier, or all that are left.
   It grows by a quarter if the process's limits allow, to make few calls.
   Two pages are never handed out: the first, so that the heap's base address
   keeps nothing alive, and the one below the frontier, so that every run has a
   neighbour's span to look at. */
static bool extend(struct page_pool *pool, uint32_t count) {
  uint32_t from = load_relaxed(&pool->arena->frontier);
  uint64_t least = (uint64_t)from + count + 2;
  uint64_t ample = from + from / 4;
  if (!(ample > least && move_frontier(pool->arena, ample)) &&
      !move_frontier(pool->arena, least)) {
    return false;
  }
  uint32_t to = load_relaxed(&pool->arena->frontier);
  uint32_t first = from ? from - 1 : 1;
  span_set_add(&pool->released, (struct pages){first, to - 1 - first});
  return true;
}

/* Cuts what is asked for, but no more than `room`, out of a set. */
static struct pages cut(struct page_pool *pool, struct span_set *set,
                        struct page_request request, uint32_t room) {
  struct pages run = span_set_fit(set, request.unit + request.alignment - 1);
  if (!run.count || room < request.unit) return no_pages;
  uint32_t first =
      arena_page(pool->arena, round_up(arena_address(pool->arena, run.first),
                                       request.alignment * PAGE));
  uint32_t count = (uint32_t)min_u64(run.first + run.count - first,
                                     min_u64(request.most, room));
  struct pages part = {first,
                       count - count % (uint32_t)max_u64(request.unit, 1)};
  span_set_cut(set, run, part);
  return part;
}

static struct pages cut_released(struct page_pool *pool,
                                 struct page_request request) {
  uint32_t room = (uint32_t)excess(pool->limit, footprint(pool));
  struct pages part = cut(pool, &pool->released, request, room);
  if (!part.count && room >= request.unit &&
      extend(pool, request.unit + request.alignment)) {
    part = cut(pool, &pool->released, request, room);
  }
  return part;
}

static struct page_grant take(struct page_pool *pool,
                              struct page_request request, bool may_be_fresh) {
  lock_acquire(&pool->lock);
  struct page_grant grant = {cut(pool, &pool->resident, request,
                                 (uint32_t)excess(pool->limit, pool->taken)),
                             false};
  if (!grant.pages.count && may_be_fresh) {
    grant = (struct page_grant){cut_released(pool, request), true};
  }
  pool->taken += grant.pages.count;
  note_change(pool);
  lock_release(&pool->lock);
  return grant;
}

bool page_pool_has_resident(struct page_pool *pool, uint32_t count) {
  lock_acquire(&pool->lock);
  bool found = span_set_fit(&pool->resident, count).count != 0;
  lock_release(&pool->lock);
  return found;
}

struct page_grant page_pool_take_resident(struct page_pool *pool,
                                          struct page_request request) {
  return take(pool, request, false);
}

/* The caller holds `moving`. With `force`, pages that the kernel refuses are
   zeroed and count as released, so that a refusal cannot make an allocation
   fail. */
static uint32_t release(struct page_pool *pool, uint32_t most, bool force) {
  lock_acquire(&pool->lock);
  /* Pages are taken from a run's low end, so the high end is the coldest. */
  struct pages run = span_set_largest(&pool->resident);
  uint32_t end = run.first + run.count;
  uint32_t count =
      (uint32_t)min_u64(min_u64(run.count, most), (end - 1) % HUGE_PAGES + 1);
  struct pages part = {end - count, count};
  if (count) span_set_cut(&pool->resident, run, part);
  pool->in_system_call = count;
  lock_release(&pool->lock);
  if (!count) return 0;

  bool released = arena_release(pool->arena, part.first, count);
  if (!released && force) arena_wipe(pool->arena, part.first, count);
  bool moved = released || force;

  lock_acquire(&pool->lock);
  span_set_add(moved ? &pool->released : &pool->resident, part);
  pool->in_system_call = 0;
  pool->low_water = (uint32_t)min_u64(pool->low_water, pool->resident.pages);
  if (released) pool->released_total += count;
  lock_release(&pool->lock);
  return moved ? count : 0;
}

/* Releases up to `count` pages. Returns whether it released any. */
static bool release_many(struct page_pool *pool, uint32_t count, bool force) {
  uint32_t left = count;
  for (uint32_t done; left && (done = release(pool, left, force));) {
    left -= done;
  }
  return left < count;
}

struct page_grant page_pool_take(struct page_pool *pool,
                                 struct page_request request) {
  lock_acquire(&pool->lock);
  /* The resident pages to give up in exchange for fresh ones. Some are kept, or
     a mix of sizes would release and refault pages without end. */
  uint32_t scattered =
      (uint32_t)excess(pool->resident.pages, POOL_RESERVE + pool->taken / 32);
  bool allowed = (uint64_t)pool->taken + request.unit <= pool->limit;
  lock_release(&pool->lock);
  if (!allowed) return (struct page_grant){no_pages, false};

  struct page_grant grant = take(pool, request, !scattered);
  if (grant.pages.count) return grant;

  lock_acquire(&pool->moving);
  release_many(pool, (uint32_t)min_u64(scattered, request.most), false);
  do {
    grant = take(pool, request, true);
  } while (!grant.pages.count && release_many(pool, request.most, true));
  lock_release(&pool->moving);
  return grant;
}

static struct span_set *set_at(struct page_pool *pool, uint32_t page) {
  return span_set_run_at(&pool->resident, page).count ? &pool->resident
                                                      : &pool->released;
}

/* Free pages that lie side by side, in either set. */
struct stretch {
  uint32_t end;
  uint32_t resident;
};

static struct stretch free_among(struct page_pool *pool, struct pages pages) {
  struct stretch stretch = {pages.first, 0};
  for (uint32_t count = 1; count && pages.count; pages.count -= count) {
    struct span_set *set = set_at(pool, stretch.end);
    count =
        (uint32_t)min_u64(span_set_run_at(set, stretch.end).count, pages.count);
    stretch.end += count;
    if (set == &pool->resident) stretch.resident += count;
  }
  return stretch;
}

struct page_grant page_pool_take_exactly(struct page_pool *pool,
                                         struct pages pages) {
  uint64_t end = (uint64_t)pages.first + pages.count;
  lock_acquire(&pool->lock);
  struct stretch stretch = free_among(pool, pages);
  bool allowed =
      (uint64_t)footprint(pool) + pages.count - stretch.resident <= pool->limit;
  if (allowed && stretch.end < end &&
      stretch.end + 1 == load_relaxed(&pool->arena->frontier) &&
      extend(pool, (uint32_t)(end - stretch.end))) {
    stretch = free_among(pool, pages);
  }
  if (!allowed || stretch.end < end) pages = no_pages;
  for (uint32_t page = pages.first; page < pages.first + pages.count;) {
    struct span_set *set = set_at(pool, page);
    struct pages run = span_set_run_at(set, page);
    span_set_cut(
        set, run,
        (struct pages){page, (uint32_t)min_u64(run.count, end - page)});
    page += run.count;
  }
  pool->taken += pages.count;
  note_change(pool);
  lock_release(&pool->lock);
  return (struct page_grant){pages, !stretch.resident};
}

void page_pool_give(struct page_pool *pool, struct pages pages) {
  lock_acquire(&pool->lock);
  span_set_add(&pool->resident, pages);
  pool->taken -= pages.count;
  lock_release(&pool->lock);
}

/* Up to a huge page or the reserve, whichever is less, from the smallest run
   that is worth a system call. Small cells will settle there and outlive their
   neighbours, so taking from the largest would break up every long run in turn,
   and large objects would push the frontier out without end. */
static struct pages cut_for_prefault(struct page_pool *pool) {
  if (!wants_prefault(pool)) return no_pages;
  /* Map ahead. A mutator that had to would wait in mmap until these pages were
     faulted in. */
  if (pool->released.pages < POOL_RESERVE) extend(pool, POOL_RESERVE);
  struct pages run = span_set_fit(&pool->released, HUGE_PAGES / 16);
  if (!run.count) run = span_set_largest(&pool->released);
  if (!run.count) return no_pages;
  uint32_t most = (uint32_t)min_u64(reserve_of(pool), HUGE_PAGES);
  struct pages part = {(uint32_t)round_up(run.first, HUGE_PAGES), HUGE_PAGES};
  if (most < HUGE_PAGES || part.first + part.count > run.first + run.count) {
    part = (struct pages){run.first, (uint32_t)min_u64(run.count, most)};
  }
  span_set_cut(&pool->released, run, part);
  return part;
}

bool page_pool_prefault(struct page_pool *pool) {
  if (!load_relaxed(&pool->running_low)) return false;
  lock_acquire(&pool->moving);
  lock_acquire(&pool->lock);
  struct pages part = cut_for_prefault(pool);
  pool->in_system_call = part.count;
  lock_release(&pool->lock);

  if (part.count) arena_populate(pool->arena, part.first, part.count);

  lock_acquire(&pool->lock);
  span_set_add(&pool->resident, part);
  pool->in_system_call = 0;
  note_change(pool);
  if (!part.count) store_relaxed(&pool->running_low, false);
  lock_release(&pool->lock);
  lock_release(&pool->moving);
  return part.count != 0;
}

uint32_t page_pool_release(struct page_pool *pool, uint32_t most) {
  lock_acquire(&pool->moving);
  uint32_t count = release(pool, most, false);
  lock_release(&pool->moving);
  return count;
}

uint32_t page_pool_low_water(struct page_pool *pool) {
  lock_acquire(&pool->lock);
  uint32_t low_water = pool->low_water;
  pool->low_water = pool->resident.pages;
  lock_release(&pool->lock);
  return low_water;
}

uint32_t page_pool_over_limit(struct page_pool *pool) {
  lock_acquire(&pool->lock);
  uint32_t over = (uint32_t)min_u64(excess(footprint(pool), pool->limit),
                                    pool->resident.pages);
  lock_release(&pool->lock);
  return over;
}

struct pool_figures page_pool_figures(struct page_pool *pool) {
  lock_acquire(&pool->lock);
  struct pool_figures figures = {
      .taken = pool->taken * PAGE,
      .resident = (pool->resident.pages + pool->in_system_call) * PAGE,
      .peak = pool->peak * PAGE,
      .released = pool->released_total * PAGE,
  };
  lock_release(&pool->lock);
  return figures;
}
