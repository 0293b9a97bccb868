#include "mutator_api/posix/dynamic/originals.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

#include "mutator_api/posix/dynamic/exports.h"

/* Every original, and then NULL. */
__attribute__((
    visibility("hidden"))) extern struct original *const ecru_posix_originals[];
/* clang-format off */
__asm__(".pushsection .data.rel.ro,\"aw\"\n"
        ".balign 8\n"
        ".globl ecru_posix_originals\n"
        "ecru_posix_originals:\n"
        FOR_EACH_NAME(".quad ecru_posix_original_\\name") "\n"
        ".quad 0\n"
        ".popsection");
/* clang-format on */

static void *find(const struct original *original) {
  if (original->interceptor) return original->interceptor;
#if defined __x86_64__ && !__GLIBC_PREREQ(2, 36)
  /* These have two versions, and before glibc 2.36 dlsym returns the older. */
  if (!strcmp(original->name, "pthread_cond_wait") ||
      !strcmp(original->name, "pthread_cond_timedwait")) {
    return dlvsym(RTLD_NEXT, original->name, "GLIBC_2.3.2");
  }
#endif
  return dlsym(RTLD_NEXT, original->name);
}

/* dlsym takes the loader's lock. That could deadlock in a signal handler, or on
   a thread that a constructor inside dlopen is waiting for. So all originals
   are looked up at once, no later than the first pthread_create, and before
   main. */
__attribute__((constructor(101))) void ecru_posix_find_originals(void) {
  int saved_errno = errno;
  for (size_t i = 0; ecru_posix_originals[i]; i++) {
    struct original *original = ecru_posix_originals[i];
    if (!atomic_load_explicit(&original->address, memory_order_relaxed)) {
      atomic_store_explicit(&original->address, find(original),
                            memory_order_relaxed);
    }
  }
  errno = saved_errno;
}
