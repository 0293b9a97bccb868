#include "gc/base/os.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

#include "gc/base/chaos.h"
#include "gc/base/conservative.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23
#endif

uint64_t os_now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static size_t page_size(void) { return (size_t)getpagesize(); }

size_t os_address_budget(void) {
  size_t budget = 16 * GIB;
  struct sysinfo system;
  if (sysinfo(&system) == 0) {
    size_t memory = (system.totalram + system.totalswap) * system.mem_unit;
    budget = max_u64(budget, 4 * memory);
  }
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    char statm[64];
    size_t mapped = os_read_file("/proc/self/statm", statm, sizeof statm)
                        ? strtoull(statm, NULL, 10) * page_size()
                        : 0;
    /* The other half is for the side tables, thread stacks and malloc. */
    budget = min_u64(budget, excess(limit.rlim_cur, mapped) / 2);
  }
  return budget;
}

static void *map(size_t bytes, int protection) {
  if (chaos_fails(FAULT_MMAP)) return NULL;
  void *start = mmap(NULL, bytes, protection,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) return NULL;
  /* With huge pages a mutator's first touch would zero 2 MB, and khugepaged
     would refill what was released. See docs/performance.md too. */
  madvise(start, bytes, MADV_NOHUGEPAGE);
  return start;
}

void *os_reserve(size_t bytes) {
  bytes = round_up(bytes, page_size());
  char *mapped = map(bytes + HUGE_PAGE, PROT_NONE);
  if (!mapped) return NULL;
  size_t before = round_up((uintptr_t)mapped, HUGE_PAGE) - (uintptr_t)mapped;
  if (before) munmap(mapped, before);
  munmap(mapped + before + bytes, HUGE_PAGE - before);
  return mapped + before;
}

bool os_commit(void *start, size_t bytes) {
  uintptr_t low = round_down((uintptr_t)start, page_size());
  uintptr_t high = round_up((uintptr_t)start + bytes, page_size());
  return !chaos_fails(FAULT_MMAP) &&
         mprotect((void *)low, high - low, PROT_READ | PROT_WRITE) == 0;
}

void *os_map(size_t bytes) { return map(bytes, PROT_READ | PROT_WRITE); }

void os_unmap(void *start, size_t bytes) {
  if (start) munmap(start, bytes);
}

static bool advise(uintptr_t low, uintptr_t high, int advice) {
  return !chaos_fails(FAULT_MADVISE) &&
         madvise((void *)low, high - low, advice) == 0;
}

bool os_release(void *start, size_t bytes) {
  uintptr_t end = (uintptr_t)start + bytes;
  uintptr_t low = min_u64(round_up((uintptr_t)start, page_size()), end);
  uintptr_t high = max_u64(round_down(end, page_size()), low);
  if (low < high && !advise(low, high, MADV_DONTNEED)) return false;
  memset(start, 0, low - (uintptr_t)start);
  memset((void *)high, 0, end - high);
  return true;
}

/* A hypervisor that shadows page tables takes a fault of its own at the first
   touch, so both functions touch each page too. */

void os_refault(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  if (!advise(low, low + bytes, MADV_POPULATE_WRITE)) return;
  for (uintptr_t page = low; page < low + bytes; page += page_size()) {
    conservative_read(page);
  }
}

void os_populate(void *start, size_t bytes) {
  uintptr_t low = (uintptr_t)start;
  advise(low, low + bytes, MADV_POPULATE_WRITE);
  for (uintptr_t page = low; page < low + bytes; page += page_size()) {
    *(volatile char *)page = 0;
  }
}

void *os_calloc(size_t bytes) {
  if (chaos_fails(FAULT_MALLOC)) return NULL;
  void *memory = aligned_alloc(64, round_up(bytes, 64));
  return memory ? memset(memory, 0, bytes) : NULL;
}

void os_wait(_Atomic uint32_t *word, uint32_t value, uint64_t deadline) {
  int saved_errno = errno;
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

int os_thread_id(void) { return (int)syscall(SYS_gettid); }

unsigned os_current_cpu(void) {
  int cpu = sched_getcpu();
  return cpu < 0 ? 0 : (unsigned)cpu;
}

unsigned os_cpu_count(void) {
  int count = get_nprocs_conf();
  return count < 1 ? 1 : (unsigned)count;
}

void os_thread_name(int tid, char name[16]) {
  char path[48];
  char line[18];
  snprintf(path, sizeof path, "/proc/self/task/%d/comm", tid);
  size_t length = os_read_file(path, line, sizeof line) ? strlen(line) : 0;
  length = min_u64(excess(length, 1), 15); /* without the newline */
  memcpy(name, line, length);
  name[length] = '\0';
}

void os_own_name(char name[16]) { syscall(SYS_prctl, PR_GET_NAME, name); }

int os_start_thread(pthread_t *thread, void *(*start)(void *), void *arg) {
  if (chaos_fails(FAULT_THREAD)) return EAGAIN;
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int error = UNWRAPPED(pthread_create)(thread, NULL, start, arg);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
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

int os_get_cpus(cpu_set_t *cpus) {
  return sched_getaffinity(getpid(), sizeof *cpus, cpus) ? errno : 0;
}

int os_set_nice(int nice) {
  return setpriority(PRIO_PROCESS, (id_t)os_thread_id(), nice) ? errno : 0;
}

int os_write(int fd, const void *buffer, size_t bytes) {
  const char *next = buffer;
  while (bytes) {
    long written = syscall(SYS_write, fd, next, bytes);
    if (written < 0 && errno != EINTR) return errno;
    if (written > 0) {
      next += written;
      bytes -= (size_t)written;
    }
  }
  return 0;
}

bool os_read_file(const char *path, char *buffer, size_t size) {
  long fd = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  size_t length = 0;
  long got;
  do {
    got = syscall(SYS_read, fd, buffer + length, size - 1 - length);
    if (got > 0) length += (size_t)got;
  } while (got > 0 || (got < 0 && errno == EINTR));
  syscall(SYS_close, fd);
  buffer[length] = '\0';
  return got == 0;
}

void os_read_lines(const char *path, char *buffer, size_t size,
                   void (*visit)(void *arg, const char *line), void *arg) {
  long fd = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return;
  size_t length = 0; /* of the line so far, which may be more than fits */
  char chunk[512];
  long got;
  do {
    got = syscall(SYS_read, fd, chunk, sizeof chunk);
    if (got == 0 && length) chunk[got++] = '\n';
    for (long i = 0; i < got; i++) {
      bool ends = chunk[i] == '\n';
      if (length < size) buffer[length] = (char)(ends ? '\0' : chunk[i]);
      if (ends && length < size) visit(arg, buffer);
      length = ends ? 0 : length + 1;
    }
  } while (got > 0 || (got < 0 && errno == EINTR));
  syscall(SYS_close, fd);
}

int os_create(const char *path, int *fd, bool *regular) {
  int flags = O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  *fd = (int)syscall(SYS_openat, AT_FDCWD, path, flags, 0666);
  if (*fd < 0) return errno;
  syscall(SYS_fcntl, *fd, F_SETFL, 0); /* writes do wait */
  struct stat status;
  *regular = fstat(*fd, &status) == 0 && S_ISREG(status.st_mode);
  return 0;
}

int os_write_quietly(int fd, const void *buffer, size_t bytes) {
  sigset_t signals;
  sigset_t before;
  sigset_t pending;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  sigaddset(&signals, SIGXFSZ);
  pthread_sigmask(SIG_BLOCK, &signals, &before);
  sigpending(&pending);
  int error = os_write(fd, buffer, bytes);
  int raised = error == EPIPE ? SIGPIPE : SIGXFSZ;
  /* One that was pending already is the program's own. */
  if ((error == EPIPE || error == EFBIG) && !sigismember(&pending, raised)) {
    struct timespec at_once = {0, 0};
    sigemptyset(&signals);
    sigaddset(&signals, raised);
    syscall(SYS_rt_sigtimedwait, &signals, NULL, &at_once, (size_t)NSIG / 8);
  }
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  return error;
}

int os_seek(int fd, uint64_t position) {
  return lseek(fd, (off_t)position, SEEK_SET) < 0 ? errno : 0;
}

int os_truncate(int fd, uint64_t length) {
  return ftruncate(fd, (off_t)length) ? errno : 0;
}

int os_close(int fd) { return syscall(SYS_close, fd) ? errno : 0; }
