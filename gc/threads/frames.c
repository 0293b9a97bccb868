#include "gc/threads/frames.h"

#include "gc/os/log.h"

struct ecru_frame *frame_checked(struct ecru_frame *frame) {
  /* Read without instrumentation: if the frame is dead, AddressSanitizer has
     poisoned it. */
  if (frame &&
      conservative_read((uintptr_t)&frame->abi_seal) != ~(uintptr_t)frame) {
    log_fatal(
        "the frame at %p has been overwritten: its function left without "
        "ecru_frame_pop",
        (void *)frame);
  }
  return frame;
}

void frame_visit(const struct ecru_frame *frame, range_visitor *visit,
                 void *context) {
  struct range locals = {frame->abi_locals,
                         frame->abi_locals + frame->abi_size};
  const struct layout *layout = frame->abi_layout;
  if (!frame->abi_size) return;
  if (frame->abi_size <
      (layout->flexible.size ? layout->flexible.offset : layout->size)) {
    log_fatal("ecru_frame_push was given %zu bytes, too few for its type, %s",
              frame->abi_size, layout->name);
  }
  /* The locals may lie in a collected object. */
  visit(context, (struct range){(uintptr_t)&frame->abi_locals,
                                (uintptr_t)(&frame->abi_locals + 1)});
  layout_visit((struct walk){layout, locals, visit, context}, locals);
}

void frames_visit(struct ecru_frame *top, uint64_t stamp, range_visitor *visit,
                  void *context) {
  frames_for_each (frame, top) {
    if (stamp && frame != top) {
      if (__atomic_load_n(&frame->abi_scanned, __ATOMIC_RELAXED) == stamp) {
        return;
      }
      __atomic_store_n(&frame->abi_scanned, stamp, __ATOMIC_RELAXED);
    }
    frame_visit(frame, visit, context);
  }
}

/* The functions of the top two frames are scanned conservatively too. A signal
   may catch a pointer on its way to the top frame, in a register or a
   temporary, and an argument that was passed on the stack lies in the caller's
   part. */
uintptr_t frames_stack_end(struct ecru_frame *top,
                           const struct precise_scope *scope,
                           uintptr_t stack_pointer) {
  const struct ecru_frame *second =
      frame_checked(top) ? frame_checked(top->abi_below) : NULL;
  uintptr_t end =
      second ? max_u64(top->abi_activation, second->abi_activation) : 0;
  return end > stack_pointer ? min_u64(end, scope->callers.start)
                             : scope->callers.start;
}
