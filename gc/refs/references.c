#include "gc/refs/references.h"

/* References or records in one step. */
#define STEP 2048

void references_init(struct references *references, struct roots *roots) {
  handles_init(&references->handles, roots);
  finalizers_init(&references->finalizers, roots);
}

bool references_begin(struct references *references, struct marking *marking) {
  bool finalizing = finalizers_begin(&references->finalizers);
  if (!finalizing && !atomic_load(&references->weak.first)) return false;
  weak_begin_clearing(&references->weak);
  references->marked_at_termination = marking_marked(marking);
  references->stage = REFERENCES_CLEARING;
  return true;
}

bool references_step(struct references *references, struct marking *marking) {
  struct heap *heap = marking->heap;
  bool over;
  switch (references->stage) {
    case REFERENCES_CLEARING:
      over = weak_clear_step(&references->weak, heap, STEP);
      break;
    case REFERENCES_CONDEMNING:
      over = finalizers_condemn_step(&references->finalizers, heap, STEP);
      break;
    case REFERENCES_REVIVING:
      over = finalizers_revive_step(&references->finalizers, marking, STEP);
      break;
    case REFERENCES_DROPPING:
      over = weak_drop_step(&references->weak, heap, STEP);
      break;
    default:
      return false;
  }
  if (over) {
    references->stage++;
  } else {
    /* Count the step as scanning, so that the pacer plans for it, and stalled
       threads see that the cycle is making progress. */
    marking_add_scanned(marking, STEP * sizeof(struct weak));
  }
  return true;
}

void references_finish_clearing(struct references *references,
                                struct marking *marking) {
  while (references_have_begun(references) &&
         references->stage < REFERENCES_REVIVING) {
    references_step(references, marking);
  }
}

uint64_t references_dying_bytes(struct references *references,
                                struct marking *marking) {
  uint64_t due = finalizers_due_bytes(&references->finalizers);
  if (references->stage == REFERENCES_NOT_BEGUN) return due;
  return due + marking_marked(marking) - references->marked_at_termination +
         references->finalizers.condemned.count * sizeof(struct finalizer);
}

void references_end(struct references *references) {
  references->stage = REFERENCES_NOT_BEGUN;
  finalizers_make_due(&references->finalizers);
}
