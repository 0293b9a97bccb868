/* How the process as a whole is scheduled.

   Linux keeps the CPUs, policy, nice value, timer slack and I/O priority for
   each thread, and a new thread inherits its creator's. Any of the program's
   threads may happen to be the one that creates Ecru's. So Ecru's threads take
   what the main thread had when Ecru was loaded, which is what taskset, chrt,
   nice and ionice gave the program. */
#ifndef ECRU_GC_OS_SCHEDULING_H
#define ECRU_GC_OS_SCHEDULING_H

#include <pthread.h>
#include <stdbool.h>

/* How many CPUs the process has; 0 if the kernel does not tell. */
unsigned scheduling_cpu_count(void);

/* Has a new thread begin with the process's CPUs and policy. If it inherited
   those of a pinned real-time creator, it might never run, and so never call
   scheduling_adopt. */
void scheduling_prepare(pthread_attr_t *attributes);

/* Gives the calling thread the process's scheduling, as far as it may: without
   privilege a thread cannot lower its nice value, or leave SCHED_IDLE. A
   `nice` other than 0 takes the place of the process's. */
void scheduling_adopt(int nice);

/* The calling thread's nice value, or 20 under SCHED_IDLE. */
int scheduling_niceness(void);

/* Whether that is above the process's. */
bool scheduling_is_demoted(void);

#endif
