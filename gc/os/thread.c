#include "gc/os/thread.h"

#include <errno.h>
#include <link.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

#include "gc/base/memcheck.h"
#include "gc/os/chaos.h"
#include "gc/os/file.h"
#include "gc/os/scheduling.h"

static uint64_t read_clock(clockid_t clock) {
  struct timespec now = {0, 0};
  clock_gettime(clock, &now);
  return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

uint64_t os_now(void) { return read_clock(CLOCK_MONOTONIC); }

uint64_t os_process_cpu_ns(void) {
  return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

struct timespec os_wall_time_after(uint64_t ns) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  ns += (uint64_t)now.tv_nsec;
  return (struct timespec){now.tv_sec + (time_t)(ns / SECOND),
                           (long)(ns % SECOND)};
}

bool os_is_mapped(uintptr_t start, size_t bytes) {
  int saved_errno = errno;
  unsigned char residence[64];
  const size_t most = sizeof residence * (size_t)getpagesize();
  bool mapped = true;
  for (size_t done = 0; mapped && done < bytes; done += most) {
    mapped = syscall(SYS_mincore, start + done, min_u64(bytes - done, most),
                     residence) == 0;
  }
  errno = saved_errno;
  return mapped;
}

static _Atomic int64_t own_sleeps; /* relaxed */

void os_note_sleep(void) { add_relaxed(&own_sleeps, 1); }

int64_t os_program_sleeps(void) {
  struct rusage usage = {0};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_nvcsw - load_relaxed(&own_sleeps);
}

void os_wait(_Atomic uint32_t *word, uint32_t value, uint64_t deadline) {
  int saved_errno = errno;
  os_note_sleep();
  struct timespec until = {(time_t)(deadline / SECOND),
                           (long)(deadline % SECOND)};
  syscall(SYS_futex, word, FUTEX_WAIT_BITSET_PRIVATE, value,
          deadline == NEVER ? NULL : &until, NULL, FUTEX_BITSET_MATCH_ANY);
  errno = saved_errno;
}

void os_wake(_Atomic uint32_t *word, int threads) {
  syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, threads, NULL, NULL, 0);
}

void os_sleep(uint64_t ns) {
  _Atomic uint32_t never = 0;
  os_wait(&never, 0, os_now() + ns);
}

void os_yield(void) { syscall(SYS_sched_yield); }

int os_thread_id(void) { return (int)syscall(SYS_gettid); }

unsigned os_current_cpu(void) {
  int cpu = sched_getcpu();
  return cpu < 0 ? 0 : (unsigned)cpu;
}

unsigned os_cpu_count(void) {
  int count = get_nprocs_conf();
  return count < 1 ? 1 : (unsigned)count;
}

static void read_thread_count(void *arg, const char *line) {
  struct thread_count *count = arg;
  static const char threads[] = "Threads:";
  /* The state comes first. A zombie is counted until the process ends. */
  if (strstr(line, "State:\tZ") == line) count->first_has_exited = true;
  if (strstr(line, threads) == line) {
    count->living = (unsigned)strtoul(line + strlen(threads), NULL, 10) -
                    count->first_has_exited;
  }
}

struct thread_count os_count_threads(void) {
  struct thread_count count = {0, false};
  char line[64];
  os_read_lines("/proc/self/status", line, sizeof line, read_thread_count,
                &count);
  return count;
}

void os_thread_name(int tid, char name[16]) { os_thread_name_in(0, tid, name); }

void os_thread_name_in(int pid, int tid, char name[16]) {
  char process[16] = "self";
  char path[48];
  char line[18];
  if (pid) snprintf(process, sizeof process, "%d", pid);
  snprintf(path, sizeof path, "/proc/%s/task/%d/comm", process, tid);
  size_t length = os_read_file(path, line, sizeof line) ? strlen(line) : 0;
  length = min_u64(excess(length, 1), 15); /* without the newline */
  memcpy(name, line, length);
  name[length] = '\0';
}

void os_own_name(char name[16]) { syscall(SYS_prctl, PR_GET_NAME, name); }

/* Enough for Ecru's own frames, and for modest ones of the program's. */
#define LEAST_STACK (256 * KIB)

/* glibc takes a thread's static thread-local variables out of its stack. Only
   what was loaded at the start can have many. Written at load. */
static size_t thread_local_bytes;

static int add_thread_locals(struct dl_phdr_info *object, size_t size,
                             void *bytes) {
  (void)size;
  for (size_t i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *header = &object->dlpi_phdr[i];
    if (header->p_type != PT_TLS) continue;
    *(size_t *)bytes += header->p_memsz + 2 * header->p_align;
  }
  return 0;
}

__attribute__((constructor(101))) static void measure_thread_locals(void) {
  dl_iterate_phdr(add_thread_locals, &thread_local_bytes);
}

/* The first try gives the program's default stack, which its finalizers may
   count on, and the process's scheduling. The second asks for the least. */
static int try_thread(pthread_t *thread, void *(*start)(void *), void *arg,
                      bool first) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  size_t stack = 0;
  if (first) {
    pthread_attr_getstacksize(&attributes, &stack);
    scheduling_prepare(&attributes);
  }
  pthread_attr_setstacksize(&attributes,
                            max_u64(stack, thread_local_bytes + LEAST_STACK));
  int error = UNWRAPPED(pthread_create)(thread, &attributes, start, arg);
  pthread_attr_destroy(&attributes);
  return error;
}

static int start_masked(pthread_t *thread, void *(*start)(void *), void *arg) {
  if (chaos_fails(FAULT_THREAD)) return EAGAIN;
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int error = try_thread(thread, start, arg, true);
  if (error) error = try_thread(thread, start, arg, false);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return error;
}

/* Ecru's threads outlive `main`. glibc allocates a table of thread-local blocks
   for each, and points only to its second entry, so memcheck would report the
   table as possibly lost. This points to its start. */
static __thread volatile uintptr_t own_table
    __attribute__((tls_model("initial-exec")));

struct noted_start {
  void *(*start)(void *);
  void *arg;
  _Atomic bool noted; /* once it is set, the structure is gone */
};

static void *note_table_and_start(void *shared) {
  struct noted_start *noted = shared;
  void *(*start)(void *) = noted->start;
  void *arg = noted->arg;
#ifdef __x86_64__
  uintptr_t second_entry = ((const uintptr_t *)pthread_self())[1];
#else
  uintptr_t second_entry = *(const uintptr_t *)__builtin_thread_pointer();
#endif
  own_table = second_entry - 2 * sizeof(uintptr_t);
  atomic_store(&noted->noted, true);
  return start(arg);
}

int os_start_thread(pthread_t *thread, void *(*start)(void *), void *arg) {
  if (!memcheck_running) return start_masked(thread, start, arg);
  struct noted_start noted = {start, arg, false};
  int error = start_masked(thread, note_table_and_start, &noted);
  while (!error && !atomic_load(&noted.noted)) os_yield();
  return error;
}

void os_join_thread(pthread_t thread) {
  int before;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
  UNWRAPPED(pthread_join)(thread, NULL);
  pthread_setcancelstate(before, NULL);
}

void os_set_name(const char *name) { prctl(PR_SET_NAME, name); }

int os_set_cpus(const cpu_set_t *cpus) {
  return sched_setaffinity(0, sizeof *cpus, cpus) ? errno : 0;
}

int os_set_nice(int nice) {
  return setpriority(PRIO_PROCESS, (id_t)os_thread_id(), nice) ? errno : 0;
}
