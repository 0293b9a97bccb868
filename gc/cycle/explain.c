#include "gc/cycle/explain.h"

#include "gc/mark/path.h"

/* How long to wait for a thread that does not answer. */
#define PATIENCE (10 * SECOND)
#define FIRST_BUDGET (10 * MILLISECOND)

struct inspection {
  struct world *world;
  heap_inspector *look;
  void *arg;
  uint64_t budget;
  int late_tid;
};

static void stop_and_look(void *arg) {
  struct inspection *inspection = arg;
  handshake_let_parked_run(inspection->world);
  struct stop stop = handshake_stop(inspection->world, inspection->budget);
  inspection->late_tid = stop.late ? stop.last_tid : 0;
  if (!stop.late) inspection->look(inspection->arg, stop.held);
  handshake_resume(inspection->world, &stop);
}

/* A late thread may be waiting for the loader's lock, so that is released
   between tries. */
int explain_as_driver(struct world *world, heap_inspector *look, void *arg) {
  struct inspection inspection = {world, look, arg, FIRST_BUDGET, 0};
  for (;; inspection.budget *= 2) {
    image_call_frozen(stop_and_look, &inspection);
    if (!inspection.late_tid || inspection.budget >= PATIENCE / 2)
      return inspection.late_tid;
    os_sleep(FIRST_BUDGET);
  }
}

bool explain_in_stop(struct cycle *cycle, heap_inspector *look, void *arg,
                     struct text *text) {
  lock_acquire(&cycle->driver);
  /* A stop would overwrite the requests of a round. */
  int late_tid = cycle_await_round(cycle, os_now() + PATIENCE);
  if (!late_tid) late_tid = explain_as_driver(cycle->parts.world, look, arg);
  lock_release(&cycle->driver);
  if (late_tid) {
    text_add(text, "no search was made, because thread %d did not stop\n",
             late_tid);
  }
  return !late_tid;
}

struct question {
  struct cycle_parts parts;
  uintptr_t address;
  struct text *text;
};

static void find_path(void *arg, const struct mutator *held) {
  const struct question *question = arg;
  path_describe(question->parts.heap, question->parts.roots, held,
                question->address, question->text);
}

void explain_why_alive(struct cycle *cycle, uintptr_t address,
                       struct text *text) {
  explain_in_stop(cycle, find_path,
                  &(struct question){cycle->parts, address, text}, text);
}
