#include "gc/heap/large.h"

#include <string.h>

#include "gc/os/sanitizer.h"

static size_t cell_size(struct large_request request) {
  return round_up(max_u64(request.size, 1), GRANULE);
}

static bool needs_zeroing(struct large_request request) {
  return request.kind == ECRU_ABI_SCANNED || request.typed_tread;
}

struct pages large_prepare(struct heap *heap, struct large_request request) {
  size_t bytes = cell_size(request);
  uint32_t count = (uint32_t)(round_up(bytes, PAGE) / PAGE);
  struct page_request pages = {count, count,
                               (uint32_t)max_u64(request.alignment / PAGE, 1)};
  struct page_grant grant = page_pool_take_resident(&heap->pool, pages);
  if (!grant.pages.count) grant = page_pool_take(&heap->pool, pages);
  if (!grant.pages.count) return grant.pages;

  uintptr_t start = arena_address(&heap->arena, grant.pages.first);
  sanitizer_unpoison(start, bytes);
  if (!grant.fresh && needs_zeroing(request)) memset((void *)start, 0, bytes);
  return grant.pages;
}

void *large_create(struct heap *heap, struct large_request request,
                   struct pages pages) {
  struct segment *segment = heap_take_new(
      heap, pages, request_tread(request, LARGE_CLASS), cell_size(request));
  large_set_spare(heap, segment->start, 0);
  heap_colour(heap, segment, 0, 1);
  return (void *)segment->start;
}

/* NULL for a small object. Accesses are relaxed: the program orders them. */
static _Atomic size_t *spare_of(struct heap *heap, uintptr_t object) {
  const struct segment *segment = segment_containing(&heap->table, object);
  _Atomic size_t *spares = (_Atomic size_t *)heap->arena.areas[AREA_SPARES];
  return segment_is_large(segment) ? &spares[segment - heap->table.segments]
                                   : NULL;
}

size_t large_spare(struct heap *heap, uintptr_t object) {
  _Atomic size_t *spare = spare_of(heap, object);
  return spare ? load_relaxed(spare) : 0;
}

void large_set_spare(struct heap *heap, uintptr_t object, size_t bytes) {
  /* Written only if needed, so that most of the table takes no memory. */
  if (large_spare(heap, object) != bytes)
    store_relaxed(spare_of(heap, object), bytes);
}

bool large_prepare_growth(struct heap *heap, const struct segment *segment,
                          struct large_request request, struct pages *pages) {
  size_t bytes = cell_size(request);
  struct range extent = segment_extent(segment);
  struct page_grant grant = {
      {arena_page(&heap->arena, extent.end),
       (uint32_t)(round_up(bytes, PAGE) / PAGE) - segment->pages},
      false};
  if (grant.pages.count) {
    grant = page_pool_take_exactly(&heap->pool, grant.pages);
    if (!grant.pages.count) return false;
  }
  *pages = grant.pages;
  struct range gained = {extent.start + segment->cell_size,
                         extent.start + bytes};
  sanitizer_unpoison(gained.start, gained.end - gained.start);
  if (needs_zeroing(request)) {
    memset((void *)gained.start, 0,
           (grant.fresh ? extent.end : gained.end) - gained.start);
  }
  return true;
}

void large_grow(struct heap *heap, struct segment *segment,
                struct large_request request, struct pages pages) {
  struct range gained = {segment->start + segment->cell_size,
                         segment->start + cell_size(request)};
  /* Cells that lay there before may have left their slots counted as logged. */
  if (nursery_is_open(&heap->nursery))
    nursery_fill_log_map(&heap->nursery, gained, 0);
  segment_extend(&heap->table, segment, pages, cell_size(request));
  heap_charge_growth(heap, segment, gained.end - gained.start);
}
