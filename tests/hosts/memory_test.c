/* Address space, locked memory and core files. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/hosts/host.h"

#define BLOCKS 64

/* MADV_DONTNEED_LOCKED, which older headers lack. */
#define RELEASE_LOCKED 24

static void *volatile blocks[BLOCKS];

static void needs_plain_process(void) {
  if (under_tsan() || under_asan()) skip("shadow memory takes terabytes");
  if (getenv("HOST_EMULATOR")) skip("the emulator's own memory would count");
}

/* A figure of /proc/self/status, such as "VmSize:", in bytes. */
static size_t status_of(const char *field) {
  FILE *file = fopen("/proc/self/status", "re");
  CHECK(file);
  char line[256];
  size_t bytes = SIZE_MAX;
  while (fgets(line, sizeof line, file)) {
    if (!strncmp(line, field, strlen(field))) {
      bytes = strtoull(line + strlen(field), NULL, 10) * KIB;
    }
  }
  fclose(file);
  CHECK(bytes != SIZE_MAX);
  return bytes;
}

static size_t count_mappings(void) {
  FILE *file = fopen("/proc/self/maps", "re");
  CHECK(file);
  size_t lines = 0;
  for (int c; (c = getc(file)) != EOF;) lines += c == '\n';
  fclose(file);
  return lines;
}

/* Whether `address` is in a mapping that a core file would hold. */
static bool is_dumped(uintptr_t address) {
  FILE *file = fopen("/proc/self/smaps", "re");
  CHECK(file);
  bool inside = false;
  bool dumped = false;
  for (char line[512]; fgets(line, sizeof line, file);) {
    char *rest;
    uintptr_t start = strtoull(line, &rest, 16);
    if (*rest == '-') {
      inside = start <= address && address < strtoull(rest + 1, NULL, 16);
    } else if (inside && !strncmp(line, "VmFlags:", 8)) {
      dumped = !strstr(line, " dd");
    }
  }
  fclose(file);
  return dumped;
}

static void set_limit(int resource, size_t bytes) {
  struct rlimit limit;
  CHECK(getrlimit(resource, &limit) == 0);
  if (bytes > limit.rlim_max) skip("the hard limit is too low");
  limit.rlim_cur = bytes;
  CHECK(setrlimit(resource, &limit) == 0);
}

/* A thread's stack is as big as the limit that the test was started with. */
static void start(const char *settings) {
  pthread_attr_t usual;
  CHECK(pthread_attr_init(&usual) == 0);
  CHECK(pthread_attr_setstacksize(&usual, 8 * MIB) == 0);
  CHECK(pthread_setattr_default_np(&usual) == 0);
  CHECK(ecru_init(settings) == 0);
}

static void lock_memory(int flags) {
  /* Only a process that may lock without bound can map this much. */
  if (mlockall(MCL_FUTURE)) skip("this process may not lock memory");
  void *trial =
      mmap(NULL, 512 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (trial == MAP_FAILED) skip("this process may lock too little memory");
  CHECK(munmap(trial, 512 * MIB) == 0 && munlockall() == 0);
  CHECK(mlockall(flags) == 0);
}

static void *drop_blocks(void *unused) {
  for (size_t i = 0; i < BLOCKS; i++) blocks[i] = NULL;
  return unused;
}

/* `step` 2 keeps every other block. */
static void *make_blocks(void *step) {
  for (size_t i = 0; i < BLOCKS; i++) {
    void *block = ecru_alloc(MIB / 2);
    CHECK(block);
    blocks[i] = memset(block, 1, MIB / 2);
  }
  for (size_t i = 0; i < BLOCKS; i++) {
    if (i % (size_t)step) blocks[i] = NULL;
  }
  return NULL;
}

/* Of a limit of 40 MB, 16 are live and 16 lie free in pieces of half a MB. */
static void allocate_beside_scattered_pages(void) {
  join(spawn(make_blocks, (void *)2));
  ecru_collect();
  const char *big = ecru_alloc(20 * MIB);
  CHECK(big && !big[0] && !memcmp(big, big + 1, 20 * MIB - 1));
  CHECK(stats().failed_allocations == 0);
}

CASE(address_space_follows_the_heap) {
  needs_plain_process();
  static const char *const settings[] = {
      "scan_threads=1", "scan_threads=1,heap_limit=256M",
      "scan_threads=1,verify=strict", "scan_threads=1,barrier=pages"};
  size_t before = status_of("VmSize:");
  for (size_t i = 0; i < sizeof settings / sizeof *settings; i++) {
    start(settings[i]);
    make_blocks((void *)1);
    ecru_collect();
    CHECK(status_of("VmSize:") < before + 160 * MIB);
    drop_blocks(NULL);
    ecru_shutdown();
    CHECK(status_of("VmSize:") < before + 100 * MIB);
  }
}

CASE(growing_heap_takes_few_mappings) {
  needs_plain_process();
  start("scan_threads=0,barrier=pages");
  litter(MIB);
  size_t before = count_mappings();
  for (size_t i = 0; i < BLOCKS; i++) {
    blocks[i] = ecru_alloc_data(16 * MIB);
    CHECK(blocks[i]);
    ecru_collect();
  }
  CHECK(count_mappings() < before + 24);
}

CASE(core_file_holds_the_heap_but_not_its_room_to_grow) {
  if (getenv("HOST_EMULATOR")) skip("the emulator ignores the advice");
  start("scan_threads=0");
  uintptr_t block = (uintptr_t)ecru_alloc_data(8 * MIB);
  CHECK(is_dumped(block) && is_dumped(block + 8 * MIB - 1));
  CHECK(!is_dumped(block + 64 * MIB));
}

CASE(small_limit_can_be_lifted) {
  start("heap_limit=4M");
  litter(8 * MIB);
  CHECK(!ecru_alloc_data(512 * MIB));
  CHECK(ecru_set("heap_limit", "0") == 0);
  char *big = ecru_alloc_data(512 * MIB);
  CHECK(big);
  big[512 * MIB - 1] = 1;
}

CASE(address_limit_may_be_set_after_the_start) {
  needs_plain_process();
  start("scan_threads=1");
  litter(MIB);
  set_limit(RLIMIT_AS, 512 * MIB);
  join(spawn(make_blocks, (void *)1));
  /* What a failed allocation mapped must not stay in malloc's way. */
  size_t room = 512 * MIB - status_of("VmSize:");
  CHECK(!ecru_alloc_data(room - 8 * MIB) && errno == ENOMEM);
  void *volatile plain = malloc(room / 2);
  CHECK(plain);
  free(plain);
  CHECK(ecru_alloc_data(room / 2));
}

CASE(mapping_in_the_way_of_the_heap_is_left_alone) {
  start("scan_threads=0");
  uintptr_t cell = (uintptr_t)ecru_alloc(16);
  char *wanted = (char *)(cell - cell % MIB + 64 * MIB);
  char *own = mmap(wanted, MIB, PROT_READ | PROT_WRITE,
                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (own != wanted) skip("the heap's addresses are reserved");
  own[0] = 1;
  blocks[0] = own;
  CHECK(!ecru_alloc(128 * MIB) && errno == ENOMEM);
  litter_for_cycles(2);
  ecru_shutdown();
  CHECK(own[0] == 1);
}

CASE(locking_after_the_start_locks_little) {
  needs_plain_process();
  start("scan_threads=1,verify=strict");
  litter(8 * MIB);
  /* Checked first, or the call might take all of the machine's memory. */
  CHECK(status_of("VmSize:") < 128 * MIB);
  lock_memory(MCL_CURRENT);
  litter_for_cycles(2);
  CHECK(status_of("VmRSS:") < 64 * MIB);
}

CASE(locking_before_the_start_locks_only_what_is_used) {
  needs_plain_process();
  lock_memory(MCL_CURRENT | MCL_FUTURE);
  size_t before = status_of("VmRSS:");
  start("scan_threads=0");
  litter(MIB);
  CHECK(status_of("VmRSS:") < before + 4 * MIB);
  CHECK(status_of("VmLck:") < before + 64 * MIB);
}

CASE(locked_pages_are_released_to_make_room) {
  needs_plain_process();
  start("scan_threads=0,heap_limit=40M");
  lock_memory(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT);
  allocate_beside_scattered_pages();
  /* A length of 0 asks whether the kernel knows the advice. */
  if (madvise(NULL, 0, RELEASE_LOCKED) == 0) {
    CHECK(stats().released_bytes >= 12 * MIB);
  }
}

CASE(pages_that_cannot_be_released_fail_no_allocation) {
  if (under_tsan() || under_asan()) skip("the sanitizer needs madvise");
  struct sock_filter refuse_madvise[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EINVAL),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  struct sock_fprog program = {4, refuse_madvise};
  start("scan_threads=0,heap_limit=40M");
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)) {
    skip("there is no seccomp");
  }
  allocate_beside_scattered_pages();
  CHECK(stats().released_bytes == 0);
}
