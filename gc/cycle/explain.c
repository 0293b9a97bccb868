#include "gc/cycle/explain.h"

#include "gc/mark/path.h"

/* How long to wait for a thread that does not answer. */
#define PATIENCE (10 * SECOND)

struct inspection {
  struct world *world;
  heap_inspector *look;
  void *arg;
  int late_tid;
};

static void stop_and_look(void *arg) {
  struct inspection *inspection = arg;
  handshake_let_parked_run(inspection->world);
  struct stop stop = handshake_stop(inspection->world, PATIENCE);
  if (stop.late) {
    inspection->late_tid = stop.last_tid;
  } else {
    inspection->look(inspection->arg, stop.held);
  }
  handshake_resume(inspection->world, &stop);
}

bool explain_in_stop(struct cycle *cycle, heap_inspector *look, void *arg,
                     struct text *text) {
  lock_acquire(&cycle->driver);
  /* A stop would overwrite the requests of a round. */
  struct inspection inspection = {
      cycle->parts.world, look, arg,
      cycle_await_round(cycle, os_now() + PATIENCE)};
  if (!inspection.late_tid) image_call_frozen(stop_and_look, &inspection);
  lock_release(&cycle->driver);
  if (inspection.late_tid) {
    text_add(text, "no search was made, because thread %d did not stop\n",
             inspection.late_tid);
  }
  return !inspection.late_tid;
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
