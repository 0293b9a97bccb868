/* Signal stacks, and the ways in which a host puts Ecru's handler on them. */
#ifndef ECRU_STRESS_HOST_SIGNAL_STACK_H
#define ECRU_STRESS_HOST_SIGNAL_STACK_H

/* Where a thread's signal stack lies. */
enum signal_stack {
  SIGNAL_STACK_NONE,
  SIGNAL_STACK_MALLOC,
  SIGNAL_STACK_MMAP,
  SIGNAL_STACK_INSIDE, /* an array on the thread's own stack */
  SIGNAL_STACKS
};

extern const char *const signal_stack_names[SIGNAL_STACKS];

/* Calls part(argument), which may be cancelled, with the signal stack that the
   plan gives. */
void with_signal_stack(void (*part)(void *), void *argument);

/* Installs a handler with SA_ONSTACK for Ecru's signal, before Ecru starts. */
void onstack_install_handler(void);

/* Adds SA_ONSTACK to the handler that Ecru has installed. */
void onstack_amend_handler(void);

#endif
