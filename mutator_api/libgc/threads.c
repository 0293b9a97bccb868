/* Registering threads, and the functions that <gc/gc.h> puts in place of
   pthread_create, dlopen and the like. */
#include <dlfcn.h>
#include <signal.h>

#include "mutator_api/caller.h"
#include "mutator_api/libgc/layer.h"
#include "mutator_api/libgc/runtimes/stacks.h"

struct stack_base {
  void *address; /* the end of the stack that was used first */
};

EXPORT int GC_pthread_create(pthread_t *thread,
                             const pthread_attr_t *attributes,
                             void *(*start)(void *), void *arg) {
  layer_start_unlocked("a thread was created");
  return ecru_thread_create(thread, attributes, start, arg);
}

EXPORT int GC_pthread_join(pthread_t thread, void **result) {
  layer_start_unlocked("a thread was joined");
  return ecru_thread_join(thread, result);
}

EXPORT int GC_pthread_detach(pthread_t thread) {
  return pthread_detach(thread);
}

EXPORT int GC_pthread_cancel(pthread_t thread) {
  return pthread_cancel(thread);
}

EXPORT void GC_pthread_exit(void *result) { pthread_exit(result); }

/* A thread that blocked the collector's signal could hold up every cycle. */
EXPORT int GC_pthread_sigmask(int how, const sigset_t *set, sigset_t *old) {
  if (!set || how == SIG_UNBLOCK) return pthread_sigmask(how, set, old);
  sigset_t others = *set;
  int signal = layer_start()->world.signal;
  if (signal) sigdelset(&others, signal);
  return pthread_sigmask(how, &others, old);
}

EXPORT void *GC_dlopen(const char *path, int mode) {
  return dlopen(path, mode);
}

static void attach(void) {
  layer_enter();
  layer_leave();
}

/* Ecru finds the whole of the stack by itself. */
EXPORT int GC_register_my_thread(const struct stack_base *base) {
  (void)base;
  if (caller_is_attached()) return GC_DUPLICATE;
  attach();
  return GC_SUCCESS;
}

EXPORT int GC_unregister_my_thread(void) {
  layer_start_unlocked("a thread was unregistered");
  ecru_thread_detach();
  return GC_SUCCESS;
}

EXPORT int GC_thread_is_registered(void) { return caller_is_attached(); }

EXPORT int GC_get_stack_base(struct stack_base *base) {
  struct stack stack;
  if (!stack_find(&stack)) return GC_UNIMPLEMENTED;
  base->address = (void *)stack.end;
  return GC_SUCCESS;
}

/* A thread's handle is its roots. */
EXPORT void *GC_get_my_stackbottom(struct stack_base *base) {
  attach();
  struct thread_roots *roots = &caller_record()->roots;
  base->address = (void *)stacks_declared_end(roots);
  return roots;
}

EXPORT void GC_set_stackbottom(void *thread, const struct stack_base *base) {
  if (!thread && caller_is_attached()) thread = &caller_record()->roots;
  stacks_declare(thread, (uintptr_t)base->address);
}

EXPORT void *GC_call_with_stack_base(void *(*fn)(struct stack_base *, void *),
                                     void *arg) {
  struct stack_base base = {&base};
  return fn(&base, arg);
}

EXPORT void *GC_do_blocking(void *(*fn)(void *), void *arg) {
  layer_start_unlocked("GC_do_blocking was called");
  return ecru_call_blocking(fn, arg);
}

/* Unlike in Boehm, the thread does not go back to blocking after `fn`. It
   counts as running until its GC_do_blocking returns. */
EXPORT void *GC_call_with_gc_active(void *(*fn)(void *), void *arg) {
  attach();
  return fn(arg);
}
