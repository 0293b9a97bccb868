/* Hides Ecru's signal from a system call that it has made fail with EINTR, by
   completing the call inside the handler.

   Starting the call again after the handler would not do: its timeout would
   begin anew at each signal, and never fire. Inside the handler the thread can
   count as blocked, and a blocked thread gets no further signal. */
#ifndef ECRU_GC_HOST_INTERRUPTED_CALL_H
#define ECRU_GC_HOST_INTERRUPTED_CALL_H

#include <stdbool.h>
#include <ucontext.h>

struct interrupted_call {
  ucontext_t *context;
  int signal; /* Ecru's */
  long number;
};

/* Whether the context is just past such a call, and that is known to be safe to
   make again. If so, sets `number`. Only x86-64 is understood. */
bool interrupted_call_identify(struct interrupted_call *call);

/* Waits with the signal mask that the call had, and leaves its result in the
   context. A signal of the program's still gives EINTR. */
void interrupted_call_complete(const struct interrupted_call *call);

#endif
