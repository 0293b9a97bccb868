/* Growing a large object. Its cell grows by half at least, in place if the next
   pages are free, so that growing in small steps takes linear time. */
#ifndef ECRU_GC_ALLOC_GROW_H
#define ECRU_GC_ALLOC_GROW_H

#include "gc/alloc/allocator.h"
#include "gc/heap/large.h"

/* For a running mutator, and a request that is large and does not fit in the
   object's cell. Returns `object` if it has grown, or a new one for the caller
   to copy it to. NULL if there is no such room, though an allocation of the
   exact size may yet succeed. */
void *grow_object(struct allocator *allocator, struct mutator *self,
                  void *object, struct large_request request);

#endif
