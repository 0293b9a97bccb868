/* Sorting where qsort will not do, since that may call malloc. */
#ifndef ECRU_GC_BASE_SORT_H
#define ECRU_GC_BASE_SORT_H

#include <stdbool.h>
#include <stddef.h>

typedef bool sort_order(const void *first, const void *second);

/* A heapsort. `precedes` tells whether `first` must come before `second`. */
void sort_in_place(void *elements, size_t count, size_t size,
                   sort_order *precedes);

#endif
