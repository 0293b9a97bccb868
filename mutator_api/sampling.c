#include "mutator_api/sampling.h"

#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"

__attribute__((noinline)) static void record(struct mutator *self,
                                             uintptr_t words,
                                             uintptr_t object) {
  struct collector *collector = collector_of(self);
  struct samples *samples = collector->samples;
  uintptr_t stack_end = thread_roots_stack_end(&self->roots, words);
  /* The walk may wait for the dynamic loader's lock, which a stop holds. */
  mutator_leave_from(self, words);
  uintptr_t pcs[MOST_CALLS];
  size_t depth = backtrace_collect(
      backtrace_from(&samples->unwinder, registers_of_words(words), stack_end),
      pcs, MOST_CALLS);
  mutator_enter_from(self, words);
  samples_add(samples, object, cycle_started(&collector->cycle), pcs, depth);
}

void sampling_take(struct mutator *self, uintptr_t *words, uintptr_t object) {
  record(self, (uintptr_t)words, object);
  /* Or samples would be likelier than other objects to have a false root. */
  cpu_clear_stack();
}

static uintptr_t sample_growth(uintptr_t *words) {
  struct mutator *self = caller_enter();
  mutator_enter_from(self, (uintptr_t)words);
  if (samples_choose_again(collector_of(self)->samples, words[0])) {
    sampling_take(self, words, words[0]);
  }
  mutator_leave_from(self, (uintptr_t)words);
  return 0;
}

void sampling_note_growth(void *object) {
  if (!collector_of(caller_record())->samples) return;
  cpu_call_with_registers_saved((uintptr_t)object, 0, 0, sample_growth);
}
