#include "gc/cycle/unbarriered.h"

#include <string.h>

#include "gc/os/log.h"

/* A pass that leads to no more scanning than this has found few pages. */
#define FEW_PAGES (128 * KIB)
#define MOST_PASSES 8

static void fall_back_if_refused(struct unbarriered *state) {
  if (!state->dirty.error ||
      atomic_load(&state->barrier) != ECRU_BARRIER_PAGES) {
    return;
  }
  atomic_store(&state->barrier, ECRU_BARRIER_NONE);
  if (memcheck_running) return; /* it is always so there */
  /* Not strerror, which may wait for a lock that a parked thread holds. */
  log_line(
      "the kernel does not track written pages (%s), so barrier=pages falls "
      "back to barrier=none, which stops every thread while it marks",
      strerrordesc_np(state->dirty.error));
}

static void watch_if_wanted(struct unbarriered *state) {
  if (atomic_load(&state->barrier) != ECRU_BARRIER_PAGES) return;
  dirty_open(&state->dirty, state->marking->heap);
  fall_back_if_refused(state);
}

void unbarriered_init(struct unbarriered *state, struct marking *marking,
                      enum ecru_barrier barrier) {
  state->marking = marking;
  atomic_store(&state->barrier, barrier);
  watch_if_wanted(state);
}

void unbarriered_destroy(struct unbarriered *state) {
  dirty_close(&state->dirty);
}

void unbarriered_enter(struct unbarriered *state, struct mutator *self) {
  if (!self->unbarriered++) {
    atomic_fetch_add(&state->regions, 1);
  }
}

void unbarriered_leave(struct unbarriered *state, struct mutator *self,
                       unsigned depth) {
  self->unbarriered -= depth;
  if (!depth || self->unbarriered) return;
  remembered_miss(&state->marking->remembered);
  atomic_store(&state->recent, true);
  atomic_fetch_sub(&state->regions, 1);
}

void unbarriered_after_fork(struct unbarriered *state, struct mutator *self) {
  atomic_store(&state->regions, self && self->unbarriered);
  dirty_close(&state->dirty);
  /* Now, because a child that drops its privileges may not open /proc later. */
  watch_if_wanted(state);
}

enum ecru_barrier unbarriered_start(struct unbarriered *state) {
  watch_if_wanted(state);
  dirty_forget_roots(&state->dirty);
  state->method = atomic_load(&state->barrier);
  state->terminated = false;
  state->passes = 0;
  atomic_store(&state->recent, false);
  marking_set_plain_stores(state->marking,
                           state->method != ECRU_BARRIER_EXPLICIT);
  return (enum ecru_barrier)state->method;
}

bool unbarriered_waits_for_stop(struct unbarriered *state) {
  return state->method == ECRU_BARRIER_NONE && !marking_is_open(state->marking);
}

bool unbarriered_must_rescan(struct unbarriered *state) {
  if (state->terminated || state->method == ECRU_BARRIER_NONE) {
    return false;
  }
  if (atomic_load(&state->regions) || atomic_load(&state->recent)) {
    marking_set_plain_stores(state->marking, true);
  }
  return marking_has_plain_stores(state->marking);
}

bool unbarriered_wants_pass(struct unbarriered *state, uint64_t work) {
  if (!dirty_open(&state->dirty, state->marking->heap)) return false;
  return !state->passes || (state->passes < MOST_PASSES && work > FEW_PAGES &&
                            work < state->earlier_work / 4 * 3);
}

void unbarriered_pass(struct unbarriered *state, uint64_t work) {
  if (!state->passes) {
    state->marked_before_passes = marking_marked(state->marking);
  }
  state->earlier_work = state->passes++ ? work : UINT64_MAX;
  state->pass_start = os_now();
  dirty_pass(&state->dirty, state->marking);
  fall_back_if_refused(state);
}

bool unbarriered_is_ready(struct unbarriered *state) {
  if (!unbarriered_must_rescan(state)) return true;
  /* No marker may be at work. One that is in a window (gc/mark/window.h) has
     read cells that are not black yet, so the last pass would miss writes to
     them. */
  return marking_is_done(state->marking) &&
         (state->passes || state->dirty.error);
}

uint64_t unbarriered_in_stop(struct unbarriered *state) {
  if (unbarriered_waits_for_stop(state)) {
    marking_open(state->marking);
    return NEVER;
  }
  if (!unbarriered_must_rescan(state)) return 0;
  /* Scanning the pages that were written during the last pass takes about as
     long as that pass did. Allow twice that. */
  uint64_t allowance = 2 * (os_now() - state->pass_start);
  dirty_last_pass(&state->dirty, state->marking);
  fall_back_if_refused(state);
  return state->dirty.open ? allowance : NEVER;
}

void unbarriered_visit_static(struct unbarriered *state, struct range root,
                              bool in_stop, range_visitor *visit,
                              void *context) {
  if (state->method == ECRU_BARRIER_PAGES) {
    dirty_visit_root(&state->dirty, root, !in_stop, visit, context);
  } else {
    visit(context, root);
  }
}

void unbarriered_terminate(struct unbarriered *state) {
  state->terminated = true;
}

uint64_t unbarriered_marked_by_passes(struct unbarriered *state) {
  return state->passes
             ? marking_marked(state->marking) - state->marked_before_passes
             : 0;
}

const char *unbarriered_method_name(struct unbarriered *state) {
  if (!marking_has_plain_stores(state->marking)) return NULL;
  return state->dirty.open ? "pages" : "none";
}
