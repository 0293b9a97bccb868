/* The system calls that the collector makes. None is a cancellation point. */
#ifndef ECRU_GC_BASE_OS_H
#define ECRU_GC_BASE_OS_H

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

/* Memory */

/* What one page table maps: the unit in which memory is faulted in and
   released. */
#define HUGE_PAGE (2 * MIB)

/* Address space to plan for: several times the machine's memory, or a share of
   what RLIMIT_AS leaves. */
size_t os_address_budget(void);

/* Inaccessible address space at a multiple of HUGE_PAGE, or NULL. */
void *os_reserve(size_t bytes);

/* Makes part of a reservation usable, rounded out to whole pages. */
bool os_commit(void *start, size_t bytes);

/* Zeroed memory that costs nothing until touched, or NULL. */
void *os_map(size_t bytes);
void os_unmap(void *start, size_t bytes);

/* Zeroes a range by giving its pages to the kernel. False if that refused. */
bool os_release(void *start, size_t bytes);

/* Faults a range in. */
void os_populate(void *start, size_t bytes);

/* The same for a range that is in use, if the kernel can: nothing is stored. */
void os_refault(void *start, size_t bytes);

/* calloc, through the injected failures. */
void *os_calloc(size_t bytes);

/* Threads */

/* Sleeps while *word is `value`, until woken or `deadline`. May return
   early. */
void os_wait(_Atomic uint32_t *word, uint32_t value, uint64_t deadline);
void os_wake(_Atomic uint32_t *word, int threads);

/* May return early. */
void os_sleep(uint64_t ns);

int os_thread_id(void);
unsigned os_current_cpu(void);
unsigned os_cpu_count(void);

/* Where the process's first thread may run. Returns 0 or an errno value. */
int os_get_cpus(cpu_set_t *cpus);

/* The name of any thread of this process; empty if unknown. */
void os_thread_name(int tid, char name[16]);

/* The name of the calling thread. Safe in a signal handler. */
void os_own_name(char name[16]);

/* Starts a thread with all signals blocked. Returns 0 or an errno value. */
int os_start_thread(pthread_t *thread, void *(*start)(void *), void *arg);
void os_join_thread(pthread_t thread);

/* These act on the calling thread, and return 0 or an errno value. */
void os_set_name(const char *name);
int os_set_cpus(const cpu_set_t *cpus);
int os_set_nice(int nice);

/* Files */

/* Writes all of a buffer. Returns 0 or an errno value. */
int os_write(int fd, const void *buffer, size_t bytes);

/* Reads the start of a file as a string. False if it cannot be read. */
bool os_read_file(const char *path, char *buffer, size_t size);

/* Calls `visit` on each line of a file that fits in `buffer`, without its
   newline. A file that cannot be read has no lines. */
void os_read_lines(const char *path, char *buffer, size_t size,
                   void (*visit)(void *arg, const char *line), void *arg);

/* These return 0 or an errno value. */

/* Opens a file for writing, empty. Does not wait for a pipe to get a reader. */
int os_create(const char *path, int *fd, bool *regular);

/* As os_write, but a closed pipe or the file size limit raises no signal. */
int os_write_quietly(int fd, const void *buffer, size_t bytes);

int os_seek(int fd, uint64_t position);
int os_truncate(int fd, uint64_t length);
int os_close(int fd);

#endif
