/* A long range of addresses that is made usable piece by piece.

   Even an inaccessible reservation counts against RLIMIT_AS and RLIMIT_MEMLOCK,
   and gcore writes it out. So a space is left unmapped, in a part of the
   address space that nothing else grows into. It is reserved only where there
   is no such part, as under ThreadSanitizer and Valgrind. */
#ifndef ECRU_GC_OS_SPACE_H
#define ECRU_GC_OS_SPACE_H

#include <stdbool.h>

#include "gc/base/common.h"

struct space {
  char *start; /* a multiple of HUGE_PAGE; NULL if there is no space */
  size_t size;
  bool reserved;
};

/* The size to plan for: several times the machine's memory, or a share of what
   RLIMIT_AS leaves. */
size_t space_budget(void);

/* `bytes` is a multiple of HUGE_PAGE. False if there is no room. */
bool space_claim(struct space *space, size_t bytes);

/* Every piece must have been unmapped. */
void space_abandon(struct space *space);

/* A piece is the whole pages that hold the bytes from `start` to `end`, less
   the page that it shares with the piece before it. */

/* The piece is zero, and costs nothing until touched. False if the kernel
   refuses, or if the program has mapped something of its own there. */
bool space_map(const struct space *space, char *start, char *end);
void space_unmap(const struct space *space, char *start, char *end);

#endif
