/* Marking among neighbours. Linked cells were often allocated together. Within
   a window of 64 small cells, the colours are read once, the walk keeps them in
   registers, and they are written back together.

   Shading one cell stores to an address that it has just computed. Where the
   host has speculative store bypass turned off, as many do, every later load
   waits for that. A window stores nothing until it is done. */
#ifndef ECRU_GC_MARK_WINDOW_H
#define ECRU_GC_MARK_WINDOW_H

#include "gc/mark/scanner.h"

/* Scans a grey cell of the segment, and every ecru cell that it leads to within
   a window that lies ahead of it, or behind. `mask` is the cells' if they are
   typed, or 0. Returns the bytes scanned. */
size_t window_scan(struct scanner *scanner, struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask);

#endif
