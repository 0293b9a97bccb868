/* Attaches the main thread, and every thread that the program creates. */
#include "mutator_api/posix/init.h"
#include "mutator_api/posix/wrap.h"
#include "mutator_api/posix_link.h"

WRAPPED(pthread_create);
WRAPPED(pthread_join);

/* Makes a static link take these from libc.a. Ecru calls them, but only through
   weak references, which do not. */
__attribute__((used)) static void (*const originals[])(void) = {
    (void (*)(void))__real_pthread_create, (void (*)(void))__real_pthread_join};

struct posix_link ecru_abi_posix = {.attach = ecru_thread_attach};

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*start)(void *), void *arg) {
  return ecru_thread_create(thread, attributes, start, arg);
}

int __wrap_pthread_join(pthread_t thread, void **result) {
  return ecru_thread_join(thread, result);
}

CLAIM_GROUP(INIT_GROUP);

void ecru_posix_uncalled(void) {}

/* Attaching starts the collector, which would then refuse the settings given to
   ecru_init. So if the program calls ecru_init, the attaching is left to that.
   The priority runs this before the program's own constructors. If it fails,
   the thread's first use of Ecru tries again, and can report the failure. */
__attribute__((constructor(101))) static void attach_main_thread(void) {
  if (!program_calls_init()) ecru_thread_attach();
}

/* Code that ecru-cc compiles with --ecru-malloc refers to this if it starts
   threads. */
const char ecru_posix_must_be_linked = 0;
