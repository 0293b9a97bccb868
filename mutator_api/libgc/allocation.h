/* The slow path that all of Boehm's allocation functions share. */
#ifndef ECRU_MUTATOR_API_LIBGC_ALLOCATION_H
#define ECRU_MUTATOR_API_LIBGC_ALLOCATION_H

#include "mutator_api/libgc/export.h"

/* Returns an object of at least `padded` bytes, or NULL. `detail` is whatever
   was given to allocation_slow, such as a kind or an alignment. */
typedef void *allocator(size_t padded, uintptr_t detail);

/* Runs the finalizers that are due, then allocates with `take`. If that fails,
   it returns the result of the program's out-of-memory function. */
void *allocation_slow(size_t size, allocator *take, uintptr_t detail);

/* What that does first. */
void allocation_prepare(void);

/* With the byte that makes a pointer just past an object count. */
size_t allocation_padded(size_t size);

/* An allocator, whose detail is ECRU_ABI_SCANNED or ECRU_ABI_DATA. */
void *allocation_take(size_t size, uintptr_t kind);

/* The first makes an object uncollectable, and returns it; NULL if it is NULL
   or memory ran out. The last undoes that, if it is so. */
void *allocation_keep(void *object);
bool allocation_is_kept(const void *object);
void allocation_release(const void *object);

/* memcpy may for a moment hold one address only as an offset from the other,
   which a scan would not recognise. So this keeps both objects alive. */
void allocation_copy(void *to, const void *from, size_t bytes);

EXPORT void *GC_malloc(size_t size);
EXPORT void *GC_malloc_atomic(size_t size);
EXPORT void *GC_malloc_uncollectable(size_t size);
EXPORT void *GC_malloc_atomic_uncollectable(size_t size);
EXPORT char *GC_strdup(const char *string);
EXPORT char *GC_strndup(const char *string, size_t most);
EXPORT int GC_is_heap_ptr(const void *pointer);

/* Unlike ecru_base, it may be called with the allocation lock held. */
EXPORT void *GC_base(void *pointer);

#endif
