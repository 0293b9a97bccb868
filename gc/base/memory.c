#include "gc/base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "gc/base/chaos.h"
#include "gc/base/conservative.h"
#include "gc/base/file.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

static size_t page_size(void) { return (size_t)getpagesize(); }

size_t os_address_budget(void) {
  size_t budget = 16 * GIB;
  struct sysinfo system;
  if (sysinfo(&system) == 0) {
    size_t memory = (system.totalram + system.totalswap) * system.mem_unit;
    budget = max_u64(budget, 4 * memory);
  }
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    char statm[64];
    size_t mapped = os_read_file("/proc/self/statm", statm, sizeof statm)
                        ? strtoull(statm, NULL, 10) * page_size()
                        : 0;
    /* The other half is for the side tables, thread stacks and malloc. */
    budget = min_u64(budget, excess(limit.rlim_cur, mapped) / 2);
  }
  return budget;
}

static void *map(size_t bytes, int protection) {
  if (chaos_fails(FAULT_MMAP)) return NULL;
  void *start = mmap(NULL, bytes, protection,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) return NULL;
  /* With huge pages a mutator's first touch would zero 2 MB, and khugepaged
     would refill what was released. See docs/performance.md too. */
  madvise(start, bytes, MADV_NOHUGEPAGE);
  return start;
}

void *os_reserve(size_t bytes) {
  bytes = round_up(bytes, page_size());
  char *mapped = map(bytes + HUGE_PAGE, PROT_NONE);
  if (!mapped) return NULL;
  size_t before = round_up((uintptr_t)mapped, HUGE_PAGE) - (uintptr_t)mapped;
  if (before) munmap(mapped, before);
  munmap(mapped + before + bytes, HUGE_PAGE - before);
  return mapped + before;
}

bool os_commit(void *start, size_t bytes) {
  uintptr_t low = round_down((uintptr_t)start, page_size());
  uintptr_t high = round_up((uintptr_t)start + bytes, page_size());
  return !chaos_fails(FAULT_MMAP) &&
         mprotect((void *)low, high - low, PROT_READ | PROT_WRITE) == 0;
}

void *os_map(size_t bytes) { return map(bytes, PROT_READ | PROT_WRITE); }

void os_unmap(void *start, size_t bytes) {
  if (start) munmap(start, bytes);
}

static bool advise(uintptr_t low, uintptr_t high, int advice) {
  return !chaos_fails(FAULT_MADVISE) &&
         madvise((void *)low, high - low, advice) == 0;
}

bool os_release(void *start, size_t bytes) {
  uintptr_t end = (uintptr_t)start + bytes;
  uintptr_t low = min_u64(round_up((uintptr_t)start, page_size()), end);
  uintptr_t high = max_u64(round_down(end, page_size()), low);
  if (low < high && !advise(low, high, MADV_DONTNEED)) return false;
  memset(start, 0, low - (uintptr_t)start);
  memset((void *)high, 0, end - high);
  return true;
}

/* A hypervisor that shadows page tables takes a fault of its own at the first
   touch, so both functions touch each page too. */

void os_refault(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  if (!advise(low, low + bytes, MADV_POPULATE_WRITE)) return;
  for (uintptr_t page = low; page < low + bytes; page += page_size()) {
    conservative_read(page);
  }
}

void os_populate(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  advise(low, low + bytes, MADV_POPULATE_WRITE);
  for (uintptr_t page = low; page < low + bytes; page += page_size()) {
    *(volatile char *)page = 0;
  }
}

void *os_calloc(size_t bytes) {
  if (chaos_fails(FAULT_MALLOC)) return NULL;
  void *memory = aligned_alloc(64, round_up(bytes, 64));
  return memory ? memset(memory, 0, bytes) : NULL;
}
