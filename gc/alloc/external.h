/* Pacing by what collected objects own outside the heap: memory that the
   program tells of, and whatever finalizers release, file descriptors above
   all. The caller is a running mutator, and may be made to assist or wait. */
#ifndef ECRU_GC_ALLOC_EXTERNAL_H
#define ECRU_GC_ALLOC_EXTERNAL_H

#include "gc/alloc/allocator.h"

void external_account(struct allocator *allocator, struct mutator *self,
                      int64_t bytes);

/* Call it after each finalizer that is added, but not on the finalizer thread:
   finalizers that add themselves again would bring cycles without end. */
void external_note_finalizer(struct allocator *allocator, struct mutator *self);

/* Any thread may call this one. */
static inline uint64_t external_bytes(struct allocator *allocator) {
  int64_t bytes = load_relaxed(&allocator->external.bytes);
  return bytes > 0 ? (uint64_t)bytes : 0;
}

#endif
