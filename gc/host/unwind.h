/* A clean-up that runs when a function is left without returning. */
#ifndef ECRU_GC_HOST_UNWIND_H
#define ECRU_GC_HOST_UNWIND_H

/* Calls body(arg). If that is left by cancellation, pthread_exit, longjmp or an
   exception, abandon(arg) runs first: before any code of the callers, and while
   their frames are whole. It may then be in a signal handler. glibc skips it
   for a longjmp from a signal stack that lies above the caller's frame. `body`
   must not move to another thread. */
void unwind_protect(void (*body)(void *), void (*abandon)(void *), void *arg);

#endif
