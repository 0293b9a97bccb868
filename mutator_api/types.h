/* The process's type table, which outlives a shutdown. */
#ifndef ECRU_MUTATOR_API_TYPES_H
#define ECRU_MUTATOR_API_TYPES_H

#include "gc/heap/heap.h"

/* The tread for a type's objects of one size class, made if need be. 0 if that
   failed. Called outside the library. */
unsigned types_tread(struct layout *layout, unsigned size_class);

#endif
