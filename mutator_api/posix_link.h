/* What the library and ecru-posix know of each other. A program that is linked
   with ecru-posix defines ecru_abi_posix, and the library fills it in. Programs
   hold their own copy of the layout, so it cannot change. */
#ifndef ECRU_MUTATOR_API_POSIX_LINK_H
#define ECRU_MUTATOR_API_POSIX_LINK_H

#include <stdatomic.h>
#include <stdbool.h>

struct posix_link {
  /* ecru_thread_attach, which tells the program's copy of Ecru from others. */
  int (*attach)(void);

  /* The library writes these in this order, when the collector starts. */
  bool (*_Atomic can_stop)(
      void); /* the caller is attached, and runs the program */
  _Atomic int signal;
  _Atomic bool started;
};

extern struct posix_link ecru_abi_posix __attribute__((visibility("default")));

/* For ecru-posix. False on a thread that is blocked or inside the library. */
static inline bool posix_link_can_stop(void) {
  return atomic_load(&ecru_abi_posix.started) &&
         atomic_load(&ecru_abi_posix.can_stop)();
}

/* For the library. */
bool posix_link_is_present(void); /* every wait then counts as declared */
void posix_link_start(int signal);
void posix_link_stop(void);

#endif
