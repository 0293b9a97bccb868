#include "gc/host/unwind.h"

#include <pthread.h>
#include <unwind.h>

#include "gc/os/sanitizer.h"

/* glibc runs these clean-ups in longjmp too, unlike pthread_cleanup_push's. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *buffer,
                           void (*routine)(void *), void *arg);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *buffer, int execute);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

struct protection {
  struct _pthread_cleanup_buffer buffer;
  struct protection *outer;
  void (*abandon)(void *);
  void *arg;
};

static __thread struct protection *innermost
    __attribute__((tls_model("initial-exec")));

static void run_abandon(void *arg) {
  const struct protection *protection = arg;
  innermost = protection->outer;
  sanitizer_abandon_frames();
  protection->abandon(protection->arg);
}

/* The unwinder calls this as an exception passes call_body. It has no landing
   pad, and so needs nothing from libgcc. In a forced unwinding (cancellation or
   pthread_exit), glibc runs the clean-up itself. */
__attribute__((used)) _Unwind_Reason_Code unwind_personality(
    int version, _Unwind_Action actions) {
  (void)version;
  if (actions & _UA_CLEANUP_PHASE && !(actions & _UA_FORCE_UNWIND)) {
    _pthread_cleanup_pop(&innermost->buffer, 1);
  }
  return _URC_CONTINUE_UNWIND;
}

__attribute__((noinline)) static void call_body(void (*body)(void *),
                                                void *arg) {
  body(arg);
  /* Makes unwind_personality this function's personality routine; 0x1b encodes
     a relative address. Coming after the call, it also prevents a tail call. */
  __asm__ __volatile__(".cfi_personality 0x1b, unwind_personality" ::
                           : "memory");
}

void unwind_protect(void (*body)(void *), void (*abandon)(void *), void *arg) {
  struct protection protection = {
      .outer = innermost, .abandon = abandon, .arg = arg};
  _pthread_cleanup_push(&protection.buffer, run_abandon, &protection);
  innermost = &protection;
  call_body(body, arg);
  innermost = protection.outer;
  _pthread_cleanup_pop(&protection.buffer, 0);
}
