#include "gc/cycle/unbarriered.h"

#include <string.h>

#include "gc/os/log.h"
#include "gc/runtime/collector.h"

/* A pass that leads to no more scanning than this has found few pages. */
#define FEW_PAGES (128 * KIB)
#define MOST_PASSES 8

static void fall_back_if_refused(struct unbarriered *state) {
  if (!state->dirty.error ||
      atomic_load(&state->barrier) != ECRU_BARRIER_PAGES) {
    return;
  }
  atomic_store(&state->barrier, ECRU_BARRIER_NONE);
  /* strerror may wait for a lock that a parked thread holds. */
  log_line(
      "the kernel does not track written pages (%s), so barrier=pages falls "
      "back to barrier=none, which stops every thread while it marks",
      strerrordesc_np(state->dirty.error));
}

static void watch_if_wanted(struct collector *collector) {
  struct unbarriered *state = &collector->unbarriered;
  if (atomic_load(&state->barrier) != ECRU_BARRIER_PAGES) return;
  dirty_open(&state->dirty, &collector->heap);
  fall_back_if_refused(state);
}

void unbarriered_init(struct collector *collector, enum ecru_barrier barrier) {
  atomic_store(&collector->unbarriered.barrier, barrier);
  watch_if_wanted(collector);
}

void unbarriered_enter(struct collector *collector, struct mutator *self) {
  if (!self->unbarriered++) {
    atomic_fetch_add(&collector->unbarriered.regions, 1);
  }
}

void unbarriered_leave(struct collector *collector, struct mutator *self,
                       unsigned depth) {
  self->unbarriered -= depth;
  if (!depth || self->unbarriered) return;
  atomic_store(&collector->unbarriered.recent, true);
  atomic_fetch_sub(&collector->unbarriered.regions, 1);
}

void unbarriered_after_fork(struct collector *collector, struct mutator *self) {
  world_for_each (mutator, &collector->world) {
    if (mutator != self) mutator->unbarriered = 0;
  }
  atomic_store(&collector->unbarriered.regions, self && self->unbarriered);
  dirty_close(&collector->unbarriered.dirty);
  /* Now, because a child that drops its privileges may not open /proc later. */
  watch_if_wanted(collector);
}

enum ecru_barrier unbarriered_start(struct collector *collector) {
  struct unbarriered *state = &collector->unbarriered;
  watch_if_wanted(collector);
  dirty_forget_roots(&state->dirty);
  state->method = atomic_load(&state->barrier);
  state->passes = 0;
  atomic_store(&state->recent, false);
  store_relaxed(&collector->marking.plain_stores,
                state->method != ECRU_BARRIER_EXPLICIT);
  return (enum ecru_barrier)state->method;
}

/* After the verdict every reachable cell is black, and so is every new one. */
static bool is_undecided(const struct collector *collector) {
  return collector->references.stage == REFERENCES_NOT_BEGUN &&
         !collector->cycle.notes.spared;
}

bool unbarriered_waits_for_stop(struct collector *collector) {
  return collector->unbarriered.method == ECRU_BARRIER_NONE &&
         !atomic_load(&collector->marking.open);
}

bool unbarriered_must_rescan(struct collector *collector) {
  struct unbarriered *state = &collector->unbarriered;
  if (!is_undecided(collector) || state->method == ECRU_BARRIER_NONE) {
    return false;
  }
  if (atomic_load(&state->regions) || atomic_load(&state->recent)) {
    store_relaxed(&collector->marking.plain_stores, true);
  }
  return load_relaxed(&collector->marking.plain_stores);
}

bool unbarriered_wants_pass(struct collector *collector, uint64_t work) {
  struct unbarriered *state = &collector->unbarriered;
  if (!dirty_open(&state->dirty, &collector->heap)) return false;
  return !state->passes || (state->passes < MOST_PASSES && work > FEW_PAGES &&
                            work < state->earlier_work / 4 * 3);
}

void unbarriered_pass(struct collector *collector, uint64_t work) {
  struct unbarriered *state = &collector->unbarriered;
  if (!state->passes) {
    state->marked_before_passes =
        load_relaxed(&collector->marking.marked_bytes);
  }
  state->earlier_work = state->passes++ ? work : UINT64_MAX;
  state->pass_start = os_now();
  dirty_pass(&state->dirty, &collector->marking);
  fall_back_if_refused(state);
}

bool unbarriered_is_ready(struct collector *collector) {
  struct unbarriered *state = &collector->unbarriered;
  if (!unbarriered_must_rescan(collector)) return true;
  /* A marker in a window has read cells that are not black yet, and so would
     escape the last pass. */
  return marking_is_done(&collector->marking) &&
         (state->passes || state->dirty.error);
}

uint64_t unbarriered_in_stop(struct collector *collector) {
  struct unbarriered *state = &collector->unbarriered;
  if (unbarriered_waits_for_stop(collector)) {
    marking_open(&collector->marking);
    return NEVER;
  }
  if (!unbarriered_must_rescan(collector)) return 0;
  /* The pages written during the last pass take about as long as it did. */
  uint64_t allowance = 2 * (os_now() - state->pass_start);
  dirty_last_pass(&state->dirty, &collector->marking);
  fall_back_if_refused(state);
  return state->dirty.open ? allowance : NEVER;
}

void unbarriered_visit_static(struct collector *collector, struct range root,
                              bool in_stop, range_visitor *visit,
                              void *context) {
  struct unbarriered *state = &collector->unbarriered;
  if (state->method == ECRU_BARRIER_PAGES) {
    dirty_visit_root(&state->dirty, root, !in_stop, visit, context);
  } else {
    visit(context, root);
  }
}
