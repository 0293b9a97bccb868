/* Boehm's descriptors, which tell where an object's pointers are. The low two
   bits give the sort: a length, a bitmap, a mark procedure, or the place in the
   object where the real descriptor is. */
#ifndef ECRU_MUTATOR_API_LIBGC_RUNTIMES_DESCRIPTORS_H
#define ECRU_MUTATOR_API_LIBGC_RUNTIMES_DESCRIPTORS_H

#include "gc/base/conservative.h"
#include "mutator_api/ecru.h"

enum descriptor_sort {
  DESCRIPTOR_LENGTH,
  DESCRIPTOR_BITMAP, /* the top bit is for the first word */
  DESCRIPTOR_PROCEDURE,
  DESCRIPTOR_PER_OBJECT
};

#define DESCRIPTOR_SORT_MASK 3
#define DESCRIPTOR_BITMAP_WORDS 62

/* What a negative offset of a per-object descriptor is counted from. */
#define DESCRIPTOR_INDIRECT_BIAS 16

/* A bitmap that no descriptor has room for. The low bit is for the first word.
 */
struct long_bitmap {
  size_t words;
  const uintptr_t *bits;
};

static inline bool long_bitmap_has(const struct long_bitmap *bitmap,
                                   size_t index) {
  return bitmap->bits[index / (8 * WORD)] >> index % (8 * WORD) & 1;
}

/* A descriptor for one that is never freed, and the way back; that gives NULL
   for any other descriptor. */
uintptr_t descriptor_of_long_bitmap(const struct long_bitmap *bitmap);
const struct long_bitmap *descriptor_long_bitmap(uintptr_t descriptor);

/* These make a type whose trace function follows the descriptor, or give NULL.
   The first is for objects of any size, which `adds_size` adds to the
   descriptor. The second is for elements of one size. */
struct ecru_type *descriptor_object_type(uintptr_t descriptor, bool adds_size);
struct ecru_type *descriptor_element_type(uintptr_t descriptor, size_t size);

/* Puts a mark procedure at one of the numbers that Boehm reserves. */
void descriptor_set_procedure(unsigned number, void *procedure);

#endif
