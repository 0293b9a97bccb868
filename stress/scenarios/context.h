/* Switching stacks in a way that the sanitizers can follow. */
#ifndef ECRU_STRESS_SCENARIOS_CONTEXT_H
#define ECRU_STRESS_SCENARIOS_CONTEXT_H

#include <stddef.h>
#include <ucontext.h>

struct context {
  ucontext_t registers;
  void *tsan;
};

/* `start` never returns. */
void context_make(struct context *context, void *stack, size_t bytes,
                  void (*start)(void));
void context_destroy(struct context *context);

void context_swap(struct context *from, struct context *to);

#endif
