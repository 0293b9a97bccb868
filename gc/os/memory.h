/* Memory from the kernel and from malloc. */
#ifndef ECRU_GC_OS_MEMORY_H
#define ECRU_GC_OS_MEMORY_H

#include <stdbool.h>

#include "gc/base/common.h"

/* What one page table maps: the unit in which memory is faulted in and
   released. */
#define HUGE_PAGE (2 * MIB)

size_t os_page_size(void);

/* Inaccessible address space, or NULL. It lies at `start` unless that is NULL,
   and never replaces a mapping. */
void *os_reserve(void *start, size_t bytes);

/* Makes whole pages of a reservation usable. They are zero, and cost nothing
   until touched, even under mlockall(MCL_FUTURE). */
bool os_commit(void *start, size_t bytes);

/* Adds the right to execute to pages that are usable. False if refused. */
bool os_allow_execution(void *start, size_t bytes);

/* os_reserve and os_commit at once. */
void *os_map_at(void *start, size_t bytes);
void *os_map(size_t bytes);
void os_unmap(void *start, size_t bytes);

/* Zeroes a range by giving its pages to the kernel. False if that refused, as
   it does for locked pages before Linux 5.18. */
bool os_release(void *start, size_t bytes);

/* Faults a range in. */
void os_populate(void *start, size_t bytes);

/* The same for a range that is in use, if the kernel can: nothing is stored. */
void os_refault(void *start, size_t bytes);

/* Zeroed memory for free(), aligned to a cache line. Chaos builds can make it
   fail. */
void *os_calloc(size_t bytes);

#endif
