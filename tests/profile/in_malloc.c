/* Exits as a signal handler does that has interrupted malloc. With glibc's, a
   second call would deadlock; this one aborts. */
#include <ecru.h>
#include <stdlib.h>

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__libc_malloc(size_t size);

static __thread volatile bool in_malloc;
void *volatile kept;

void *malloc(size_t size) {
  if (in_malloc) abort();
  return __libc_malloc(size);
}

int main(void) {
  kept = ecru_alloc_data(4 << 20);
  in_malloc = true;
  exit(0);
}
