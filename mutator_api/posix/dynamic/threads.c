/* Wraps pthread_create and pthread_join for the whole process, so that the
   threads of shared libraries are attached too. */
#include <errno.h>
#include <stdlib.h>

#include "mutator_api/posix/dynamic/attach.h"
#include "mutator_api/posix/init.h"
#include "mutator_api/posix/wrap.h"
#include "mutator_api/posix_link.h"

WRAPPED(pthread_create);
WRAPPED(pthread_join);

/* Ecru's own calls get past the wrappers through these two: see UNWRAPPED in
   gc/base/common.h. */
__attribute__((visibility("default"))) int ecru_abi_original_pthread_create(
    pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *),
    void *arg) {
  return ORIGINAL(pthread_create)(thread, attributes, start, arg);
}

__attribute__((visibility("default"))) int ecru_abi_original_pthread_join(
    pthread_t thread, void **result) {
  return ORIGINAL(pthread_join)(thread, result);
}

struct start {
  void *(*function)(void *);
  void *arg;
};

static void *attach_and_start(void *record) {
  struct start start = *(struct start *)record;
  free(record);
  ecru_posix_attach_new_thread(program_calls_init());
  return start.function(start.arg);
}

/* A caller that is detached, blocked or inside the library must not call Ecru:
   it may be a malloc replacement that Ecru itself has called. Such a caller may
   not use collected objects either, so `arg` need not be kept alive. */
int WRAPPER(pthread_create)(pthread_t *thread, const pthread_attr_t *attributes,
                            void *(*function)(void *), void *arg) {
  ecru_posix_attach_if_early();
  if (posix_link_can_stop())
    return ecru_thread_create(thread, attributes, function, arg);
  struct start *start = malloc(sizeof *start);
  if (!start) return EAGAIN;
  *start = (struct start){function, arg};
  int error =
      ORIGINAL(pthread_create)(thread, attributes, attach_and_start, start);
  if (error) free(start);
  return error;
}

int WRAPPER(pthread_join)(pthread_t thread, void **result) {
  return posix_link_can_stop() ? ecru_thread_join(thread, result)
                               : ORIGINAL(pthread_join)(thread, result);
}
