/* Large objects: a segment of one cell. */
#ifndef ECRU_GC_HEAP_LARGE_H
#define ECRU_GC_HEAP_LARGE_H

#include "gc/heap/heap.h"

struct large_request {
  size_t size; /* with `alignment`, within the arena's capacity */
  size_t alignment;
  unsigned kind;
};

/* Takes the pages, and zeroes them if the object is to be scanned. This is the
   slow part. No cycle knows of the pages yet, so the caller may be blocked. */
struct pages large_prepare(struct heap *heap, struct large_request request);

/* Makes the object. The caller is a running mutator. */
void *large_create(struct heap *heap, struct large_request request,
                   struct pages pages);

#endif
