#include "gc/heap/nursery.h"

#include "gc/heap/colour.h"

_Static_assert(sizeof(struct nursery_link) == NURSERY_LINK_BYTES,
               "the arena sizes the table");

/* A longer stretch of the log map is cleared by giving it to the kernel. */
#define MOST_TO_WRITE (256 * KIB)

static bool map(struct nursery *nursery, size_t from, size_t to) {
  char *start = (char *)nursery->log_map;
  if (!space_map(&nursery->arena->space, start + from, start + to)) {
    return false;
  }
  nursery->mask = to - 1;
  return true;
}

bool nursery_init(struct nursery *nursery, struct segment_table *table) {
  struct arena *arena = table->arena;
  nursery->arena = arena;
  nursery->segments = table->segments;
  nursery->links = (struct nursery_link *)arena->areas[AREA_NURSERY];
  nursery->log_map = (uint8_t *)arena->areas[AREA_LOG_MAP];
  store_relaxed(&nursery->first, NURSERY_END);
  return map(nursery, 0, os_page_size());
}

void nursery_destroy(struct nursery *nursery) {
  char *start = (char *)nursery->log_map;
  if (!nursery->mask) return;
  space_unmap(&nursery->arena->space, start, start + nursery->mask + 1);
  nursery->mask = 0;
}

void nursery_add(struct nursery *nursery, const struct segment *segment) {
  struct nursery_link *link = nursery_link(nursery, segment);
  if (link->next) return;
  link->next = atomic_exchange_explicit(&nursery->first,
                                        (uint32_t)(segment - nursery->segments),
                                        memory_order_relaxed);
}

static void fill(uint8_t *log_map, size_t from, size_t to, uint8_t value) {
  if (!value && to - from > MOST_TO_WRITE) {
    size_t low = round_up(from, os_page_size());
    size_t high = round_down(to, os_page_size());
    if (os_release(log_map + low, high - low)) {
      colours_fill(log_map, high, to, 0);
      to = low;
    }
  }
  colours_fill(log_map, from, to, value);
}

void nursery_fill_log_map(struct nursery *nursery, struct range range,
                          uint8_t value) {
  size_t length = nursery->mask + 1;
  size_t from = range.start / GRANULE & nursery->mask;
  size_t left = min_u64(
      round_up(range.end, GRANULE) / GRANULE - range.start / GRANULE, length);
  for (; left; from = 0) {
    size_t to = min_u64(from + left, length);
    if (!from) colour_store(&nursery->first_byte, value);
    fill(nursery->log_map, max_u64(from, 1), to, value);
    left -= to - from;
  }
}

uint8_t nursery_use_tag(struct nursery *nursery, bool wanted) {
  if (wanted && nursery->tag_mask != nursery->mask) {
    if (nursery->last_tag == UINT8_MAX) {
      nursery_clear_log_map(nursery);
      nursery->last_tag = 0;
    }
    nursery->last_tag = (uint8_t)(max_u64(nursery->last_tag, LOGGED) + 1);
    nursery->tag_mask = nursery->mask;
  }
  /* Mutators that are running may read it, but then it stays 0. */
  if (wanted || nursery->young_tag) {
    nursery->young_tag = wanted ? nursery->last_tag : 0;
  }
  return nursery->young_tag;
}

static size_t heap_granules(struct nursery *nursery) {
  struct range bounds = arena_bounds(nursery->arena);
  return (bounds.end - bounds.start) / GRANULE;
}

bool nursery_covers_heap(struct nursery *nursery) {
  return heap_granules(nursery) <= nursery->mask + 1;
}

bool nursery_fit_log_map(struct nursery *nursery) {
  size_t wanted = min_u64(max_u64(heap_granules(nursery) / 3 * 4, 4 * MIB),
                          nursery->arena->capacity * (PAGE / GRANULE));
  if (wanted <= nursery->mask + 1) return true;
  /* Each byte is about to stand for another granule. */
  nursery_clear_log_map(nursery);
  return map(nursery, nursery->mask + 1, (size_t)2 << floor_log2(wanted - 1));
}

void nursery_clear_log_map(struct nursery *nursery) {
  colour_store(&nursery->first_byte, 0);
  fill(nursery->log_map, 1, nursery->mask + 1, 0);
}
