/* Walking a stack from one call to its caller, without frame pointers. Any
   thread may do it, and none of it calls malloc. A walk reads only between the
   first frame and the end of its stack, so a wrong table cannot make it
   fault. */
#ifndef ECRU_GC_PROFILE_BACKTRACE_H
#define ECRU_GC_PROFILE_BACKTRACE_H

#include "gc/base/common.h"
#include "gc/profile/cfi.h"

#define CACHED_RULES_LOG2 15

/* The release that stores `pc` publishes the rule, which then never changes. */
struct cached_rule {
  _Atomic uintptr_t pc;
  struct frame_rule rule;
};

struct unwinder {
  struct range unindexed; /* as for cfi_find_rule; constant */
  struct cached_rule cache[1 << CACHED_RULES_LOG2];
};

/* `unwinder` is zeroed. */
void unwinder_init(struct unwinder *unwinder);

/* A walk that has come to `frame`. */
struct backtrace {
  struct unwinder *unwinder;
  uintptr_t stack_end;
  struct call_frame frame;
  struct frame_rule rule;
  uintptr_t frame_end; /* the caller's stack pointer; 0 if that is unknown */
};

struct backtrace backtrace_from(struct unwinder *unwinder,
                                struct call_frame frame, uintptr_t stack_end);

/* Goes on to the caller. False, with nothing changed, if there is none. */
bool backtrace_step(struct backtrace *walk);

/* The start of the function that it has come to. */
static inline uintptr_t backtrace_function(const struct backtrace *walk) {
  return walk->frame.pc - walk->rule.into_function;
}

/* Stores the pc of each call from here outwards, and returns how many. Of a
   function that calls itself, only the innermost call counts. */
size_t backtrace_collect(struct backtrace walk, uintptr_t *pcs, size_t most);

/* Finds the call whose variable lies at `slot`. That is the one whose frame
   holds it, unless a caller's register is saved there. `walk` moves on to that
   frame, so ask for slots in ascending order. False if the walk ends first. */
bool backtrace_find_owner(struct backtrace *walk, uintptr_t slot,
                          struct backtrace *owner);

#endif
