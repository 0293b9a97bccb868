#include "gc/mark/shade.h"

void shade_root(struct marking *marking, struct marker_stack *stack,
                struct range root) {
  const struct shader shader = shader_for(marking);
  const struct range bounds = {shader.base, shader.base + shader.size};
  for (uintptr_t word; (word = conservative_next(&root, bounds));) {
    shade(&shader, stack, word);
  }
}

struct destination {
  struct marking *marking;
  struct marker_stack *stack;
};

static void shade_visited(void *context, struct range root) {
  const struct destination *to = context;
  shade_root(to->marking, to->stack, root);
}

void shade_thread(struct marking *marking, struct marker_stack *stack,
                  const struct mutator *mutator) {
  mutator_visit_roots(mutator, shade_visited,
                      &(struct destination){marking, stack});
}
