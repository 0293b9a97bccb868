/* Cell sizes: every multiple of 16 up to 256, then eight to a doubling. Above
   256 bytes, rounding wastes less than a ninth of a cell. */
#ifndef ECRU_GC_HEAP_SIZE_CLASS_H
#define ECRU_GC_HEAP_SIZE_CLASS_H

#include "gc/base/abi.h"
#include "gc/base/common.h"

#define GRANULE ECRU_ABI_GRANULE
#define LINEAR_CLASSES (ECRU_ABI_INLINE_MAX / GRANULE)
#define SMALL_MAX (32 * KIB)
#define SMALL_CLASSES 72

/* The class of everything above SMALL_MAX: one cell to a segment. */
#define LARGE_CLASS SMALL_CLASSES

/* `size` is at most SMALL_MAX. */
static inline unsigned size_class_of(size_t size) {
  if (size <= ECRU_ABI_INLINE_MAX) return (unsigned)(excess(size, 1) / GRANULE);
  unsigned log = floor_log2(size - 1);
  unsigned eighth = (unsigned)((size - 1) >> (log - 3)) - 8;
  return LINEAR_CLASSES + 8 * (log - 8) + eighth;
}

static inline size_t size_class_bytes(unsigned size_class) {
  if (size_class < LINEAR_CLASSES) return ((size_t)size_class + 1) * GRANULE;
  unsigned step = size_class - LINEAR_CLASSES;
  return (size_t)(9 + step % 8) << (5 + step / 8);
}

/* The first class whose cells are big enough and all aligned, given that their
   segment is. `alignment` is a power of two, and at most SMALL_MAX. */
static inline unsigned size_class_aligned(size_t size, size_t alignment) {
  unsigned size_class = size_class_of(size);
  while (size_class_bytes(size_class) & (alignment - 1)) size_class++;
  return size_class;
}

/* The fewest pages that the class's cells fill with a sixteenth or less
   left. */
uint32_t size_class_pages(unsigned size_class);

#endif
