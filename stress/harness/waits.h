/* Declared waits. A signal handler must not touch pointers during one, so the
   harness makes them all through here, where its handlers can see them. */
#ifndef ECRU_STRESS_HARNESS_WAITS_H
#define ECRU_STRESS_HARNESS_WAITS_H

#include <ecru.h>
#include <signal.h>

/* How deep this thread is in declared waits. */
extern _Thread_local volatile sig_atomic_t declared_waits;

/* Always inlined, so that no frame saves the caller's registers for Ecru. */
__attribute__((always_inline)) static inline void declare_wait(
    void *(*wait)(void *), void *argument) {
  declared_waits++;
  ecru_call_blocking(wait, argument);
  declared_waits--;
}

/* Sleeps without telling the collector. A signal cuts the sleep short. */
void doze(uint64_t nanoseconds);

/* Each of these is a declared wait. */
void rest(uint64_t nanoseconds);
void await_mutex(pthread_mutex_t *mutex);

/* Also ends the round unless the child of a fork exits with 0. */
void await_child(pid_t child);

#endif
