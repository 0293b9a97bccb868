/* The system calls for time and threads. None is a cancellation point. */
#ifndef ECRU_GC_OS_THREAD_H
#define ECRU_GC_OS_THREAD_H

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gc/base/common.h"

/* Time */

#define NEVER UINT64_MAX

/* Nanoseconds on the monotonic clock. */
uint64_t os_now(void);

/* The CPU time of all threads of the process. */
uint64_t os_process_cpu_ns(void);

/* A deadline for those of libc's waits that ThreadSanitizer knows, which go by
   the wall clock. */
struct timespec os_wall_time_after(uint64_t ns);

/* Memory */

/* Whether every page of a range is mapped. `start` is that of a page. */
bool os_is_mapped(uintptr_t start, size_t bytes);

/* Threads */

/* Sleeps while *word is `value`, until woken or `deadline`. May return
   early. */
void os_wait(_Atomic uint32_t *word, uint32_t value, uint64_t deadline);
void os_wake(_Atomic uint32_t *word, int threads);

/* May return early. */
void os_sleep(uint64_t ns);

/* Lets another thread have this CPU, if one is waiting for it. */
void os_yield(void);

/* About how often the program's threads have gone to sleep. Calls of os_wait
   and os_note_sleep are left out. */
int64_t os_program_sleeps(void);
void os_note_sleep(void);

int os_thread_id(void);
unsigned os_current_cpu(void);
unsigned os_cpu_count(void);

/* Of this process; all zero if /proc does not tell. */
struct thread_count {
  unsigned living;
  bool first_has_exited;
};

struct thread_count os_count_threads(void);

/* The name of any thread of this process; empty if unknown. */
void os_thread_name(int tid, char name[16]);

/* The same for a thread of process `pid`, or of this one if that is 0. */
void os_thread_name_in(int pid, int tid, char name[16]);

/* The name of the calling thread. Safe in a signal handler. */
void os_own_name(char name[16]);

/* Starts a thread with all signals blocked. It should first call
   scheduling_adopt. Returns 0 or an errno value. */
int os_start_thread(pthread_t *thread, void *(*start)(void *), void *arg);
void os_join_thread(pthread_t thread);

/* These act on the calling thread, and return 0 or an errno value. */
void os_set_name(const char *name);
int os_set_cpus(const cpu_set_t *cpus);
int os_set_nice(int nice);

#endif
