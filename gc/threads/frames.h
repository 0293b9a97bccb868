/* Precise frames: a chain of typed roots that a thread pushes and pops.

   A watermark spares a deep stack from being scanned again and again. A scan
   stamps each frame but the top one with the number of the marking, and the
   next scan stops at the first frame so stamped. A pop wipes the stamp of the
   frame that comes to the top. A store into any other frame goes through the
   barrier, so a stamped frame is black. */
#ifndef ECRU_GC_THREADS_FRAMES_H
#define ECRU_GC_THREADS_FRAMES_H

#include "gc/heap/layout.h"

/* One call of ecru_call_precise. */
struct precise_scope {
  const struct precise_scope *outer;
  struct range callers; /* the part of the stack that stays conservative */
};

/* Returns the frame, or aborts if it has been overwritten. NULL passes. */
struct ecru_frame *frame_checked(struct ecru_frame *frame);

#define frames_for_each(frame, top)                          \
  for (struct ecru_frame *frame = frame_checked(top); frame; \
       frame = frame_checked(frame->abi_below))

void frame_visit(const struct ecru_frame *frame, range_visitor *visit,
                 void *context);

/* Visits the frames above the watermark of the marking numbered `stamp`, and
   raises that. 0 visits them all. */
void frames_visit(struct ecru_frame *top, uint64_t stamp, range_visitor *visit,
                  void *context);

/* Where the conservative scan from `stack_pointer` up may end. */
uintptr_t frames_stack_end(struct ecru_frame *top,
                           const struct precise_scope *scope,
                           uintptr_t stack_pointer);

#endif
