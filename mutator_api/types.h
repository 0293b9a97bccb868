/* The process's type table, which outlives a shutdown. */
#ifndef ECRU_MUTATOR_API_TYPES_H
#define ECRU_MUTATOR_API_TYPES_H

#include "gc/heap/heap.h"

/* Gives a new heap the treads of the types that exist. The caller holds the
   runtime's lock. False if memory ran out. */
bool types_adopt(struct heap *heap);

/* The tread for a type's objects of one size class, made if need be. 0 if that
   failed. Called outside the library. */
unsigned types_tread(struct layout *layout, unsigned size_class);

#endif
