/* Memory from the kernel and from malloc. */
#ifndef ECRU_GC_BASE_MEMORY_H
#define ECRU_GC_BASE_MEMORY_H

#include <stdbool.h>

#include "gc/base/common.h"

/* What one page table maps: the unit in which memory is faulted in and
   released. */
#define HUGE_PAGE (2 * MIB)

/* Address space to plan for: several times the machine's memory, or a share of
   what RLIMIT_AS leaves. */
size_t os_address_budget(void);

/* Inaccessible address space at a multiple of HUGE_PAGE, or NULL. */
void *os_reserve(size_t bytes);

/* Makes part of a reservation usable, rounded out to whole pages. */
bool os_commit(void *start, size_t bytes);

/* Zeroed memory that costs nothing until touched, or NULL. */
void *os_map(size_t bytes);
void os_unmap(void *start, size_t bytes);

/* Zeroes a range by giving its pages to the kernel. False if that refused. */
bool os_release(void *start, size_t bytes);

/* Faults a range in. */
void os_populate(void *start, size_t bytes);

/* The same for a range that is in use, if the kernel can: nothing is stored. */
void os_refault(void *start, size_t bytes);

/* calloc, through the injected failures. */
void *os_calloc(size_t bytes);

#endif
