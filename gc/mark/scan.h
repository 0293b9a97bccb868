/* The marker's inner loop: it pops grey cells from a packet, and shades what
   they point to. scanner.h hides its cache misses, and window.h takes over
   where cells lie close together. */
#ifndef ECRU_GC_MARK_SCAN_H
#define ECRU_GC_MARK_SCAN_H

#include "gc/mark/marking.h"

/* Scans a packet's entries, and those that they add to it, for `quantum` bytes
   and one slice more at most. Returns the bytes scanned. */
uint64_t scan_packet(struct marking *marking, struct packet *packet,
                     size_t quantum);

#endif
