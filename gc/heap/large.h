/* Large objects: a segment of one cell. */
#ifndef ECRU_GC_HEAP_LARGE_H
#define ECRU_GC_HEAP_LARGE_H

#include "gc/heap/heap.h"

struct large_request {
  size_t size; /* with `alignment`, within the arena's capacity */
  size_t alignment;
  unsigned kind;
  unsigned typed_tread; /* for its type and size class, or 0 */
};

static inline unsigned request_class(struct large_request request) {
  return request.size > SMALL_MAX || request.alignment > PAGE
             ? LARGE_CLASS
             : size_class_aligned(request.size, request.alignment);
}

static inline unsigned request_tread(struct large_request request,
                                     unsigned size_class) {
  return request.typed_tread ? request.typed_tread
                             : 2 * size_class + request.kind;
}

/* Takes the pages, and zeroes them unless the object is plain data. This is the
   slow part. No cycle knows of the pages yet, so the caller may be blocked. */
struct pages large_prepare(struct heap *heap, struct large_request request);

/* Makes the object. The caller is a running mutator. */
void *large_create(struct heap *heap, struct large_request request,
                   struct pages pages);

/* Frees an object between cycles, with the nursery closed. */
void large_destroy(struct heap *heap, uintptr_t object);

/* A cell that has grown may be larger than its object. The spare bytes at its
   end are hidden from the program, and are zero unless it is plain data. The
   first of these takes a small cell too. */
size_t large_object_size(struct heap *heap, struct range cell);
void large_set_object_size(struct heap *heap, uintptr_t object, size_t size);

/* Growing a cell in place, to the request's size. The steps are as for a new
   one, and large_prepare_growth returns false if the pages are not free. If
   large_grow does not follow, give `pages` back to the pool. It has the
   conditions of segment_extend. */
bool large_prepare_growth(struct heap *heap, const struct segment *segment,
                          struct large_request request, struct pages *pages);
void large_grow(struct heap *heap, struct segment *segment,
                struct large_request request, struct pages pages);

#endif
