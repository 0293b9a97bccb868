/* A signal handler stores a pointer while its thread is inside the library. */
#include <signal.h>
#include <sys/mman.h>

#include "tokens.h"

static char **holder;
static char *token;

static void store(int signal) {
  (void)signal;
  *holder = token;
}

int main(void) {
  holder = ecru_alloc(sizeof *holder);
  make_garbage();
  token = new_token();
  signal(SIGSEGV, store);
  void *unreadable =
      mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ecru_copy(holder, unreadable, sizeof *holder);
  return 0;
}
