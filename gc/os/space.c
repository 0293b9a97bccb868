#include "gc/os/space.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "gc/base/memcheck.h"
#include "gc/os/file.h"
#include "gc/os/memory.h"

#define PLACES_TO_TRY 8

/* 2^64 divided by the golden ratio: a product's high bits are well mixed. */
#define SCATTER 0x9e3779b97f4a7c15

/* memcheck warns of a longer mapping. */
#define MEMCHECK_PIECE (128 * MIB)

/* With its side tables, such a heap has room in claim_unmapped, since Valgrind
   leaves the program 64 GB of addresses. */
#define MEMCHECK_BUDGET (12 * GIB)

size_t space_budget(void) {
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
                        ? strtoull(statm, NULL, 10) * os_page_size()
                        : 0;
    /* The other half is for the side tables, thread stacks and malloc. */
    budget = min_u64(budget, excess(limit.rlim_cur, mapped) / 2);
  }
  return memcheck_running ? min_u64(budget, MEMCHECK_BUDGET) : budget;
}

/* Whether nothing is mapped in the range. The kernel looks for an overlap
   before it applies the process's limits, so if it refuses because of a limit,
   the range is vacant. */
static bool is_piece_vacant(char *start, size_t bytes) {
  char *probe = mmap(
      start, bytes, PROT_NONE,
      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
  if (probe == MAP_FAILED) return errno == ENOMEM || errno == EAGAIN;
  munmap(probe, bytes);
  return probe == start;
}

static bool is_vacant(char *start, size_t bytes) {
  size_t piece = memcheck_running ? MEMCHECK_PIECE : bytes;
  for (size_t at = 0; at < bytes; at += piece) {
    if (!is_piece_vacant(start + at, min_u64(piece, bytes - at))) return false;
  }
  return true;
}

/* A guard page stays at each end. It shows that such addresses can be had at
   all, and keeps a second copy of the library from choosing the same range. */
static bool claim_at(char *start, size_t bytes) {
  size_t page = os_page_size();
  char *below = os_reserve(start - page, page);
  char *above = os_reserve(start + bytes, page);
  if (below && above && is_vacant(start, bytes)) return true;
  os_unmap(below, page);
  os_unmap(above, page);
  return false;
}

static bool is_far(uintptr_t address, uintptr_t start, uintptr_t end,
                   uintptr_t distance) {
  return address + distance < start || address > end + distance;
}

/* Finds a range that nothing else will grow into, or returns NULL. It ends
   between 9/16 and 5/8 of the way up the address space, whatever size that has.
   Programs and their brk heap lie at the bottom or from 2/3 up, and mmap works
   down from the top or from 1/6, or up from 1/3 or lower. Runtimes that pick
   addresses of their own keep to the lower half. */
static char *claim_unmapped(size_t bytes) {
  /* The size of the address space. AT_RANDOM points into the first thread's
     stack, which is near the top. */
  uintptr_t top = (uintptr_t)2 << floor_log2(getauxval(AT_RANDOM) | GIB);
  if (memcheck_running) top /= 2; /* Valgrind's own memory starts half way */
  if (bytes > top / 4) return NULL;
  void *next_mapping = os_reserve(NULL, os_page_size());
  os_unmap(next_mapping, os_page_size());

  /* Seeded by mmap, so the heap's address is random whenever libraries' are. */
  uint64_t random = (uintptr_t)next_mapping;
  for (unsigned i = 0; i < PLACES_TO_TRY; i++) {
    random = (random + 1) * SCATTER;
    uintptr_t end =
        top / 8 * 5 - (random >> 32) % (top / 16 / HUGE_PAGE) * HUGE_PAGE;
    uintptr_t start = end - bytes;
    if (is_far((uintptr_t)next_mapping, start, end, top / 32) &&
        is_far((uintptr_t)sbrk(0), start, end, top / 32) &&
        claim_at((char *)start, bytes)) {
      return (char *)start;
    }
  }
  return NULL;
}

static char *claim_reserved(size_t bytes) {
  char *mapped = os_reserve(NULL, bytes + HUGE_PAGE);
  if (!mapped) return NULL;
  size_t before = round_up((uintptr_t)mapped, HUGE_PAGE) - (uintptr_t)mapped;
  if (before) munmap(mapped, before);
  munmap(mapped + before + bytes, HUGE_PAGE - before);
  madvise(mapped + before, bytes, MADV_DONTDUMP);
  return mapped + before;
}

bool space_claim(struct space *space, size_t bytes) {
  int saved_errno = errno;
  *space = (struct space){claim_unmapped(bytes), bytes, false};
  if (!space->start)
    *space = (struct space){claim_reserved(bytes), bytes, true};
  if (space->start) errno = saved_errno;
  return space->start != NULL;
}

void space_abandon(struct space *space) {
  if (space->reserved) {
    os_unmap(space->start, space->size);
  } else if (space->start) {
    os_unmap(space->start - os_page_size(), os_page_size());
    os_unmap(space->start + space->size, os_page_size());
  }
  space->start = NULL;
}

static char *next_page(char *address) {
  return address + -(uintptr_t)address % os_page_size();
}

bool space_map(const struct space *space, char *start, char *end) {
  start = next_page(start);
  size_t bytes = (size_t)(next_page(end) - start);
  if (!bytes) return true;
  if (!space->reserved) return os_map_at(start, bytes) != NULL;
  if (!os_commit(start, bytes)) return false;
  madvise(start, bytes, MADV_DODUMP);
  return true;
}

void space_unmap(const struct space *space, char *start, char *end) {
  start = next_page(start);
  size_t bytes = (size_t)(next_page(end) - start);
  if (bytes && !space->reserved) os_unmap(start, bytes);
}
