/* Ecru's signal, which interrupts a thread that does not answer a handshake by
   itself. The program may use the same signal, so those that are not Ecru's are
   passed on. This module also defers the program's own signals while a thread
   must not run their handlers. */
#ifndef ECRU_GC_HOST_INTERRUPT_H
#define ECRU_GC_HOST_INTERRUPT_H

#include <stdbool.h>
#include <ucontext.h>

#include "gc/base/conservative.h"

struct interruption {
  /* The context that the thread will resume, and where the kernel's frame
     begins. NULL and 0 if another handler or a sanitizer has called Ecru's. */
  ucontext_t *context;
  uintptr_t frame;

  bool from_kill; /* it was sent to the process, as by the kill command */
};

/* The thread's signal stack, which is empty if it has none. */
struct range interrupt_signal_stack(const struct interruption *interruption);

/* Runs in the signal handler. Returns whether this thread was expecting the
   signal; if not, the handler that the program had installed gets it. */
typedef bool interrupt_handler(const struct interruption *interruption);

/* Installs the handler, or puts the program's own back. Signal 0 is "off". */
void interrupt_install(int signal, interrupt_handler *handler);
void interrupt_uninstall(int signal);

/* Installs the handler again if the program has replaced it, in front of the
   program's. Callers exclude each other and the two above. */
void interrupt_reinstall(int signal);

/* A function that runs last in the signal handler, unless the signal is passed
   on to a handler of the program's. */
typedef void interrupt_hook(const struct interruption *interruption,
                            int signal);
void interrupt_set_hook(interrupt_hook *function);

/* Unblocks the signal on the calling thread. */
void interrupt_allow(int signal);

/* Signals a thread of this process. False if it no longer exists. */
bool interrupt_send(int tid, int signal);

/* Has any signal that is pending on the calling thread delivered now. */
void interrupt_take_pending(void);

/* Between these two, which nest, no handler runs on the calling thread but for
   a fault, and it cannot be cancelled asynchronously. */
uint64_t interrupt_defer(void);
void interrupt_restore(uint64_t mask);

#endif
