/* The signal that reaches a thread that does not answer. */
#ifndef ECRU_GC_BASE_INTERRUPT_H
#define ECRU_GC_BASE_INTERRUPT_H

#include <stdbool.h>

/* Runs in the signal handler. Returns whether this thread was expecting the
   signal; if not, the handler that the program had installed gets it. */
typedef bool interrupt_handler(void);

/* Installs the handler, or puts the program's own back. Signal 0 is "off". */
void interrupt_install(int signal, interrupt_handler *handler);
void interrupt_uninstall(int signal);

/* Unblocks the signal on the calling thread. */
void interrupt_allow(int signal);

/* Signals a thread of this process. False if it no longer exists. */
bool interrupt_send(int tid, int signal);

/* Has any signal that is pending on the calling thread delivered now. */
void interrupt_take_pending(void);

#endif
