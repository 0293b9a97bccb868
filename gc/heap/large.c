#include "gc/heap/large.h"

#include <string.h>

#include "gc/os/sanitizer.h"

static size_t cell_size(struct large_request request) {
  return round_up(max_u64(request.size, 1), GRANULE);
}

static bool needs_zeroing(struct large_request request) {
  return request.kind == ECRU_ABI_SCANNED || request.typed_tread;
}

/* memcheck does not know that fresh pages are zero. */
static void note_zeroed(struct large_request request, struct range cell) {
  if (memcheck_running && needs_zeroing(request)) {
    memcheck_mark(cell.start, cell.end - cell.start, MEMCHECK_DEFINED);
  }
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
  note_zeroed(request, (struct range){start, start + bytes});
  return grant.pages;
}

/* It holds 0 if the object fills its cell. Relaxed: it is set before the cell
   grows, which releases it. */
static _Atomic size_t *size_of(struct heap *heap,
                               const struct segment *segment) {
  return (_Atomic size_t *)heap->arena.areas[AREA_SIZES] +
         (segment - heap->table.segments);
}

void *large_create(struct heap *heap, struct large_request request,
                   struct pages pages) {
  struct segment *segment = heap_take_new(
      heap, pages, request_tread(request, LARGE_CLASS), cell_size(request));
  /* Written only if needed, so that most of the table takes no memory. */
  if (load_relaxed(size_of(heap, segment)))
    store_relaxed(size_of(heap, segment), 0);
  heap_colour(heap, segment, 0, 1);
  return (void *)segment->start;
}

void large_destroy(struct heap *heap, uintptr_t object) {
  struct segment *segment = segment_containing(&heap->table, object);
  heap_note_reclaimed(heap, segment->cell_size);
  sanitizer_poison(object, segment->cell_size);
  struct shared_tread *shared = heap_lock_tread(heap, segment->tread);
  /* Between cycles, the black arc and the ecru one have the same colour. */
  tread_unmark(&shared->tread);
  tread_remove(&shared->tread, &segment->node, ARC_ECRU);
  struct pages pages = segment_destroy(&heap->table, segment);
  lock_release(&shared->lock);
  page_pool_give(&heap->pool, pages);
}

size_t large_object_size(struct heap *heap, struct range cell) {
  const struct segment *segment = segment_containing(&heap->table, cell.start);
  size_t size =
      segment_is_large(segment) ? load_relaxed(size_of(heap, segment)) : 0;
  return size ? size : cell.end - cell.start;
}

void large_set_object_size(struct heap *heap, uintptr_t object, size_t size) {
  store_relaxed(size_of(heap, segment_containing(&heap->table, object)),
                round_up(size, GRANULE));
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
  note_zeroed(request, gained);
  return true;
}

void large_grow(struct heap *heap, struct segment *segment,
                struct large_request request, struct pages pages) {
  struct range gained = {segment->start + segment->cell_size,
                         segment->start + cell_size(request)};
  /* Cells that lay there before may have left their slots counted as logged. */
  if (nursery_is_open(&heap->nursery))
    nursery_fill_log_map(&heap->nursery, gained, 0);
  large_set_object_size(heap, segment->start,
                        large_object_size(heap, segment_cell(segment, 0)));
  segment_extend(&heap->table, segment, pages, cell_size(request));
  heap_charge_growth(heap, segment, gained.end - gained.start);
}
