/* Scanning the segments of the grey arc. A segment turns grey when a marker
   stack cannot grow, or when its pages were written without a barrier.
   Rescanning needs no memory to make progress, so marking always finishes. */
#ifndef ECRU_GC_MARK_RESCAN_H
#define ECRU_GC_MARK_RESCAN_H

#include "gc/mark/marking.h"

/* Scans the black cells in the flagged parts of a segment from
   marking_take_segment, and ends the work on it. A big one goes back to the
   grey arc part way. Returns the bytes scanned: never 0. */
uint64_t rescan_segment(struct marking *marking, struct segment *segment);

#endif
