#include "gc/os/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gc/base/conservative.h"
#include "gc/os/chaos.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif
#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif

size_t os_page_size(void) { return (size_t)getpagesize(); }

/* The address is only a hint, which the kernel takes if the range is free.
   MAP_FIXED_NOREPLACE would not do: ThreadSanitizer turns an address that it
   dislikes into 0, and keeps the flag. */
void *os_reserve(void *start, size_t bytes) {
  if (chaos_fails(FAULT_MMAP)) return NULL;
  void *mapped = mmap(start, bytes, PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapped == MAP_FAILED) return NULL;
  if (start && mapped != start) {
    munmap(mapped, bytes);
    errno = ENOMEM;
    return NULL;
  }
  /* With huge pages a mutator's first touch would zero 2 MB, and khugepaged
     would refill what was released. See docs/performance.md too. */
  madvise(mapped, bytes, MADV_NOHUGEPAGE);
  return mapped;
}

/* Whether a new reservation is locked, as under mlockall(MCL_FUTURE). Its first
   page holds nothing yet, so may be discarded as a test. Only locked pages fail
   both calls. msync comes second, because a sandbox may forbid it. */
static bool is_locked(void *start) {
  int saved_errno = errno;
  bool locked = madvise(start, os_page_size(), MADV_DONTNEED) != 0 &&
                syscall(SYS_msync, start, os_page_size(), MS_INVALIDATE) != 0 &&
                errno == EBUSY;
  errno = saved_errno;
  return locked;
}

bool os_commit(void *start, size_t bytes) {
  if (chaos_fails(FAULT_MMAP)) return false;
  /* Without this, mprotect would fault in all of a locked range at once. */
  if (is_locked(start)) mlock2(start, bytes, MLOCK_ONFAULT);
  return mprotect(start, bytes, PROT_READ | PROT_WRITE) == 0;
}

bool os_allow_execution(void *start, size_t bytes) {
  return mprotect(start, bytes, PROT_READ | PROT_WRITE | PROT_EXEC) == 0;
}

void *os_map_at(void *start, size_t bytes) {
  void *mapped = os_reserve(start, bytes);
  if (!mapped || os_commit(mapped, bytes)) return mapped;
  munmap(mapped, bytes);
  return NULL;
}

void *os_map(size_t bytes) { return os_map_at(NULL, bytes); }

void os_unmap(void *start, size_t bytes) {
  if (start) munmap(start, bytes);
}

static bool discard(uintptr_t low, uintptr_t high) {
  int saved_errno = errno;
  bool done = !chaos_fails(FAULT_MADVISE) &&
              (madvise((void *)low, high - low, MADV_DONTNEED) == 0 ||
               madvise((void *)low, high - low, MADV_DONTNEED_LOCKED) == 0);
  errno = saved_errno;
  return done;
}

bool os_release(void *start, size_t bytes) {
  uintptr_t end = (uintptr_t)start + bytes;
  uintptr_t low = min_u64(round_up((uintptr_t)start, os_page_size()), end);
  uintptr_t high = max_u64(round_down(end, os_page_size()), low);
  if (low < high && !discard(low, high)) return false;
  memset(start, 0, low - (uintptr_t)start);
  memset((void *)high, 0, end - high);
  return true;
}

static bool populate(void *start, size_t bytes) {
  return !chaos_fails(FAULT_MADVISE) &&
         madvise(start, bytes, MADV_POPULATE_WRITE) == 0;
}

/* A hypervisor that shadows page tables takes a fault of its own at the first
   touch, so both functions touch each page too. */

void os_refault(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  if (!populate(start, bytes)) return;
  for (uintptr_t page = low; page < low + bytes; page += os_page_size()) {
    conservative_read(page);
  }
}

void os_populate(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  populate(start, bytes);
  for (uintptr_t page = low; page < low + bytes; page += os_page_size()) {
    *(volatile char *)page = 0;
  }
}

void *os_calloc(size_t bytes) {
  if (chaos_fails(FAULT_MALLOC)) return NULL;
  void *memory = aligned_alloc(64, round_up(bytes, 64));
  return memory ? memset(memory, 0, bytes) : NULL;
}
