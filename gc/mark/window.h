/* Marking among neighbours. Linked cells were often allocated together. Within
   a window of 64 small cells, the colours are read once, the walk keeps them in
   registers, and they are written back together. A cell that is reached in
   another window of the segment waits, as one bit, for the walk to get there.

   Shading one cell stores to an address that it has just computed. Where the
   host has speculative store bypass turned off, as many do, every later load
   waits for that. A window stores nothing until it is done. */
#ifndef ECRU_GC_MARK_WINDOW_H
#define ECRU_GC_MARK_WINDOW_H

#include "gc/mark/scanner.h"

/* Scans a grey cell of the segment, those on top of the marker stack, and the
   ecru ones that they lead to, going ahead or back. `mask` is the cells' if
   they are typed, or 0. After the first window it stops at `room` bytes, or
   where it might pass `most`. Returns the bytes scanned. */
size_t window_scan(struct scanner *scanner, const struct segment *segment,
                   uintptr_t cell, bool ahead, uint64_t mask, size_t room,
                   size_t most);

#endif
