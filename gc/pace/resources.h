/* When a cycle is due for the sake of finalizers, whose objects may be small
   and own something scarce. These are pure functions of numbers. */
#ifndef ECRU_GC_PACE_RESOURCES_H
#define ECRU_GC_PACE_RESOURCES_H

#include "gc/pace/pacer.h"

/* How many finalizers may be added after a cycle, before they make the next one
   due. `kept` is the number whose objects it found alive. */
uint64_t resources_finalizer_allowance(const struct pacer *pacer,
                                       uint64_t kept);

/* Ready when zeroed. */
struct descriptor_watch {
  uint64_t most_left; /* since a thread last waited */
  bool requested;     /* a cycle, since half of that was left */
};

enum relief { RELIEF_NONE, RELIEF_REQUEST_CYCLE, RELIEF_AWAIT_CYCLE };

/* What to do when the process may open `left` more descriptors. The rule is
   relative, so that descriptors which are really in use cost only a few
   cycles. */
enum relief resources_consult(struct descriptor_watch *watch, uint64_t left);

/* After a thread has waited for a cycle and its finalizers. */
void resources_note_relief(struct descriptor_watch *watch, uint64_t left);

/* How many finalizers may be added before the next look. */
uint64_t resources_look_interval(uint64_t left);

#endif
