#include "gc/refs/references.h"

/* References or records in one step. */
#define STEP 2048

bool disposal_begin(struct disposal *disposal, struct marking *marking) {
  bool finalizing = finalizers_begin(&disposal->finalizers);
  if (!finalizing && !atomic_load(&disposal->weak.first)) return false;
  weak_begin_clearing(&disposal->weak);
  disposal->marked_at_verdict = load_relaxed(&marking->marked_bytes);
  disposal->stage = DISPOSAL_CLEARING;
  return true;
}

bool disposal_step(struct disposal *disposal, struct marking *marking) {
  struct heap *heap = marking->heap;
  bool over;
  switch (disposal->stage) {
    case DISPOSAL_CLEARING:
      over = weak_clear_step(&disposal->weak, heap, STEP);
      break;
    case DISPOSAL_CONDEMNING:
      over = finalizers_condemn_step(&disposal->finalizers, heap, STEP);
      break;
    case DISPOSAL_REVIVING:
      over = finalizers_revive_step(&disposal->finalizers, marking, STEP);
      break;
    case DISPOSAL_DROPPING:
      over = weak_drop_step(&disposal->weak, heap, STEP);
      break;
    default:
      return false;
  }
  if (over) {
    disposal->stage++;
  } else {
    /* This is work that the pacer must plan for, and waiting threads see. */
    add_relaxed(&marking->scanned_bytes, STEP * sizeof(struct weak));
  }
  return true;
}

uint64_t disposal_doomed_bytes(struct disposal *disposal,
                               struct marking *marking) {
  uint64_t due = finalizers_due_bytes(&disposal->finalizers);
  if (disposal->stage == DISPOSAL_NOT_BEGUN) return due;
  return due + load_relaxed(&marking->marked_bytes) -
         disposal->marked_at_verdict +
         disposal->finalizers.condemned.count * sizeof(struct finalizer);
}

void disposal_end(struct disposal *disposal) {
  disposal->stage = DISPOSAL_NOT_BEGUN;
  finalizers_make_due(&disposal->finalizers);
}
