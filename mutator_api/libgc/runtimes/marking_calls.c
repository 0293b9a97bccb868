#include "mutator_api/libgc/runtimes/marking_calls.h"

#include "gc/base/common.h"
#include "gc/cycle/explain.h"
#include "gc/os/log.h"
#include "mutator_api/instance.h"
#include "mutator_api/libgc/alloc_lock.h"
#include "mutator_api/libgc/export.h"
#include "mutator_api/libgc/termination.h"

struct target {
  range_visitor *visit;
  void *context;
};

static __thread const struct target *target
    __attribute__((tls_model("initial-exec")));

void marking_calls_allow(void (*fn)(void *), void *arg, range_visitor *visit,
                         void *context) {
  const struct target own = {visit, context};
  alloc_lock_acquire();
  target = &own;
  fn(arg);
  target = NULL;
  alloc_lock_release();
}

void marking_calls_push(struct range words) {
  target->visit(target->context, words);
}

static void push(const char *function, const void *start, const void *end) {
  if (!target) {
    log_fatal(
        "%s was called outside a mark procedure or the function that pushes "
        "roots, which Ecru does not support",
        function);
  }
  if (start < end) {
    marking_calls_push((struct range){(uintptr_t)start, (uintptr_t)end});
  }
}

EXPORT void GC_push_all(void *start, void *end) { push(__func__, start, end); }

EXPORT void GC_push_all_eager(void *start, void *end) {
  push(__func__, start, end);
}

EXPORT void GC_push_conditional(void *start, void *end, int all) {
  (void)all;
  push(__func__, start, end);
}

/* What the object points to is kept too. */
EXPORT void GC_set_mark_bit(const void *object) {
  push(__func__, &object, &object + 1);
}

EXPORT void *GC_mark_and_push(void *object, void *top, void *limit,
                              void **source) {
  (void)limit;
  (void)source;
  push(__func__, &object, &object + 1);
  return top;
}

/* Ecru finds the threads' stacks and the finalizers by itself. */
static void push_nothing(void) {}

EXPORT_ALIAS(GC_push_finalizer_structures, push_nothing);

EXPORT void (*GC_push_other_roots)(void) = push_nothing;

ACCESSORS(push_other_roots, GC_push_other_roots)

static void (*start_callback)(void);

ACCESSORS(start_callback, start_callback)

/* Enough that a thread which is mostly idle does not get there first. */
#define EARNING_BYTES (128 * KIB)

/* Counts up, and is odd while the callback is due. Relaxed, and written with
   the allocation lock held. */
static _Atomic uint64_t start_turn;

/* The last turn that this thread has seen, and what it had allocated by then.
 */
static __thread struct {
  uint64_t turn;
  uint64_t allocated;
} noticed __attribute__((tls_model("initial-exec")));

static bool awaits_push; /* the driver's own */

static bool pushes_roots(void) {
  void (*fn)(void) = plain_load(GC_push_other_roots);
  return fn && fn != push_nothing;
}

static void call_start_callback(void) {
  void (*fn)(void) = plain_load(start_callback);
  if (fn) fn();
}

static void set_start_due(bool is_due) {
  uint64_t turn = load_relaxed(&start_turn);
  if (turn % 2 != is_due) store_relaxed(&start_turn, turn + 1);
}

void marking_calls_note_start(void) {
  set_start_due(plain_load(start_callback) && !pushes_roots() &&
                !termination_is_withheld());
}

bool marking_calls_start_is_earned(uint64_t allocated) {
  uint64_t turn = load_relaxed(&start_turn);
  if (turn % 2 == 0) return false;
  if (noticed.turn != turn) {
    noticed.turn = turn;
    noticed.allocated = allocated;
  }
  return excess(allocated, noticed.allocated) >= EARNING_BYTES;
}

void marking_calls_serve_start(void) {
  if (load_relaxed(&start_turn) % 2 == 0) return;
  set_start_due(false);
  call_start_callback();
}

/* A lone thread gets no signal, so it could not stop while it waited for a lock
   that the callback had taken. For it, the callback comes in the stop. */
void marking_calls_before_stop(void) {
  if (awaits_push || !pushes_roots() || termination_is_withheld()) return;
  if (world_spares_thread(&instance_collector()->world)) return;
  awaits_push = true;
  call_start_callback();
}

static void push_other_roots(void *unused) {
  (void)unused;
  bool has_started = awaits_push;
  awaits_push = false;
  if (!pushes_roots() || (!has_started && termination_is_withheld())) return;
  if (!has_started) call_start_callback();
  plain_load(GC_push_other_roots)();
}

void marking_calls_push_roots(range_visitor *visit, void *context) {
  marking_calls_allow(push_other_roots, NULL, visit, context);
}

static void discard(void *unused, struct range words) {
  (void)unused;
  (void)words;
}

static void push_in_vain(void *unused, const struct mutator *held) {
  (void)unused;
  (void)held;
  marking_calls_push_roots(discard, NULL);
}

void marking_calls_after_stop(void) {
  if (awaits_push)
    explain_as_driver(&instance_collector()->world, push_in_vain, NULL);
}
