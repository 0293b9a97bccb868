#include "gc/heap/large.h"

#include <string.h>

#include "gc/os/sanitizer.h"

static size_t cell_size(struct large_request request) {
  return round_up(max_u64(request.size, 1), GRANULE);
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
  if (!grant.fresh &&
      (request.kind == ECRU_ABI_SCANNED || request.typed_tread)) {
    memset((void *)start, 0, bytes);
  }
  return grant.pages;
}

void *large_create(struct heap *heap, struct large_request request,
                   struct pages pages) {
  struct segment *segment = heap_take_new(
      heap, pages, request_tread(request, LARGE_CLASS), cell_size(request));
  heap_colour(heap, segment, 0, 1);
  return (void *)segment->start;
}
