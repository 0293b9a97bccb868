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

#endif
