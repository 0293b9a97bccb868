#include "gc/cycle/explain.h"

#include "gc/mark/path.h"

/* How long to wait for a thread that does not answer. */
#define PATIENCE (10 * SECOND)

struct question {
  struct cycle_parts parts;
  uintptr_t address;
  struct text *text;
  int late_tid;
};

static void stop_and_search(void *arg) {
  struct question *question = arg;
  handshake_let_parked_run(question->parts.world);
  struct stop stop = handshake_stop(question->parts.world, PATIENCE);
  if (stop.late) {
    question->late_tid = stop.last_tid;
  } else {
    path_describe(question->parts.heap, question->parts.roots, stop.held,
                  question->address, question->text);
  }
  handshake_resume(question->parts.world, &stop);
}

void explain_why_alive(struct cycle *cycle, uintptr_t address,
                       struct text *text) {
  lock_acquire(&cycle->driver);
  /* A stop would overwrite the requests of a round. */
  struct question question = {cycle->parts, address, text,
                              cycle_await_round(cycle, os_now() + PATIENCE)};
  if (!question.late_tid) image_call_frozen(stop_and_search, &question);
  lock_release(&cycle->driver);
  if (question.late_tid) {
    text_add(text, "no search was made, because thread %d did not stop\n",
             question.late_tid);
  }
}
