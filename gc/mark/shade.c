#include "gc/mark/shade.h"

#include "gc/mark/verifier.h"

INLINE void shade_words(struct marking *marking, struct marker_stack *stack,
                        struct range root, conservative_next_fn *next) {
  const struct shader shader = shader_for(marking);
  const struct range bounds = {shader.base, shader.base + shader.size};
  for (uintptr_t word; (word = next(&root, bounds));) {
    shade(&shader, stack, word);
  }
}

MEMCHECK_CALL static void shade_words_muted(struct marking *marking,
                                            struct marker_stack *stack,
                                            struct range root) {
  shade_words(marking, stack, root, conservative_next);
}

void shade_root(struct marking *marking, struct marker_stack *stack,
                struct range root) {
  if (memcheck_running) {
    shade_words_muted(marking, stack, root);
  } else {
    shade_words(marking, stack, root, conservative_next_raw);
  }
}

void shade_visited(void *sink, struct range words) {
  struct shade_sink *to = sink;
  if (to->marking->verifier && to->witnessed) {
    verifier_witness_range(to->marking->verifier, words);
  }
  shade_root(to->marking, to->stack, words);
  to->bytes += words.end - words.start;
}

uint64_t shade_thread(struct marking *marking, struct marker_stack *stack,
                      const struct mutator *mutator) {
  struct shade_sink sink = {marking, stack, false, 0};
  thread_roots_visit_conservative(&mutator->roots, shade_visited, &sink);
  if (!mutator->roots.frames) return sink.bytes;
  if (marking_has_plain_stores(marking)) {
    frames_visit(mutator->roots.frames, 0, shade_visited, &sink);
  } else if (marking_is_open(marking)) {
    frames_visit(mutator->roots.frames, load_relaxed(&marking->number),
                 shade_visited, &sink);
  } else {
    /* A scanned frame counts as black. So, like a cell, it must not be scanned
       until every thread has its barrier on. */
    marking_set_frames_due(marking, true);
  }
  return sink.bytes;
}
