#include "gc/cycle/explain.h"

#include "gc/mark/path.h"

/* How long to wait for a thread that does not answer. */
#define PATIENCE (10 * SECOND)

struct question {
  struct collector *collector;
  uintptr_t address;
  struct text *text;
  int late_tid;
};

static void stop_and_search(void *arg) {
  struct question *question = arg;
  struct collector *collector = question->collector;
  struct stop stop = handshake_stop(&collector->world, PATIENCE);
  if (stop.late) {
    question->late_tid = stop.last_tid;
  } else {
    path_describe(&collector->heap, &collector->roots, stop.held,
                  question->address, question->text);
  }
  handshake_resume(&collector->world, &stop);
}

void explain_life(struct collector *collector, uintptr_t address,
                  struct text *text) {
  struct cycle *cycle = &collector->cycle;
  struct question question = {collector, address, text, 0};
  lock_acquire(&collector->driver);
  /* A stop would overwrite the requests of a round. */
  if (atomic_load(&cycle->in_round) &&
      !handshake_await_round(&collector->world, &cycle->round,
                             os_now() + PATIENCE)) {
    question.late_tid = cycle->round.last_tid;
  } else {
    image_call_frozen(stop_and_search, &question);
  }
  lock_release(&collector->driver);
  if (question.late_tid) {
    text_add(text, "no search was made, because thread %d did not stop\n",
             question.late_tid);
  }
}
