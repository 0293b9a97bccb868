/* Attaches the main thread, and every thread that the program creates. */
#include "mutator_api/posix/init.h"
#include "mutator_api/posix/wrap.h"
#include "mutator_api/posix_link.h"

WRAPPED(pthread_create);
WRAPPED(pthread_join);

/* Ecru calls these, but its weak references do not bring them in from
   libc.a. */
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

/* Attaching starts the collector, which then refuses ecru_init's settings. So a
   program that calls ecru_init is left to be attached by that. The priority
   puts this before the program's own constructors. If it fails, the thread's
   first use of Ecru tries again, and can report it. */
__attribute__((constructor(101))) static void attach_main_thread(void) {
  if (!program_calls_init()) ecru_thread_attach();
}
