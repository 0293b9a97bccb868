/* Forks beside a host's own handlers, which are older than Ecru's. */
#include <link.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/hosts/host.h"

static void nothing(void) {}

static void (*prepare)(void) = nothing;
static void (*resume)(void) = nothing;

static void call_prepare(void) { prepare(); }
static void call_resume(void) { resume(); }

static void register_handlers(void) {
  pthread_atfork(call_prepare, call_resume, call_resume);
}

/* Before the constructors of any library. */
__attribute__((section(".preinit_array"),
               used)) static void (*const first)(void) = register_handlers;

static pthread_mutex_t host_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock_host(void) { pthread_mutex_lock(&host_lock); }
static void unlock_host(void) { pthread_mutex_unlock(&host_lock); }

static struct token *volatile heirloom;

static void check_heap(void) {
  litter(MIB);
  ecru_collect();
  CHECK(token_is_intact(heirloom));
}

static void start(const char *settings) {
  if (under_tsan() || under_asan()) skip("no thread runs during their forks");
  CHECK(!ecru_init(settings));
  heirloom = token_new();
}

static void (*locked_work)(void);
static atomic_bool over;
static atomic_bool working;

static void *work_under_the_lock(void *unused) {
  while (!over) {
    lock_host();
    working = true;
    locked_work();
    working = false;
    unlock_host();
    rest(200);
  }
  return unused;
}

static void fork_beside(void (*work)(void), unsigned forks) {
  start("verify=strict");
  prepare = lock_host;
  resume = unlock_host;
  locked_work = work;
  pthread_t worker = spawn(work_under_the_lock, NULL);
  while (forks--) {
    while (!working) {
    }
    CHECK(passes_in_child(check_heap));
  }
  over = true;
  join(worker);
}

static void allocate(void) { litter(MIB); }

static void *allocate_and_exit(void *unused) {
  allocate();
  return unused;
}

static void use_everything(void) {
  ecru_handle_release(ecru_handle_create(token_new()));
  join(spawn(allocate_and_exit, NULL));
  CHECK(!ecru_set("heap_growth", "90") && stats().threads);
  ecru_collect();
}

CASE(handler_may_wait_for_a_thread_that_allocates) {
  fork_beside(allocate, 30);
}

CASE(handler_may_wait_for_a_thread_that_collects_and_starts_threads) {
  fork_beside(use_everything, 5);
}

CASE(handlers_may_call_ecru) {
  start("verify=strict");
  prepare = resume = check_heap;
  pthread_t litterer = litterer_start();
  for (int i = 0; i < 3; i++) CHECK(passes_in_child(check_heap));
  litterer_stop(litterer);
}

CASE(handlers_may_call_ecru_in_a_process_of_one_thread) {
  start("verify=strict,scan_threads=0");
  prepare = resume = check_heap;
  CHECK(passes_in_child(check_heap));
}

static void *rest_until_over(void *unused) {
  while (!over) usleep(1000);
  return unused;
}

static unsigned threads_in_fork;

static void count_threads(void) {
  struct stat tasks;
  CHECK(!stat("/proc/self/task", &tasks));
  threads_in_fork = (unsigned)tasks.st_nlink;
}

/* To start one takes malloc, whose own fork handler may have locked it. */
CASE(fork_that_holds_nobody_up_starts_no_thread) {
  start("scan_threads=0");
  pthread_t sleeper = spawn(rest_until_over, NULL);
  count_threads();
  unsigned before = threads_in_fork;
  prepare = count_threads;
  CHECK(passes_in_child(nothing) && threads_in_fork == before);
  over = true;
  join(sleeper);
}

static int linger(struct dl_phdr_info *object, size_t size, void *unused) {
  (void)object;
  (void)size;
  (void)unused;
  for (working = true; !over;) usleep(1000);
  return 1;
}

static void *hold_the_loaders_lock(void *unused) {
  dl_iterate_phdr(linger, NULL);
  return unused;
}

CASE(child_collects_though_a_thread_was_inside_the_loader) {
  start("verify=strict,scan_threads=0");
  pthread_t thread;
  CHECK(!pthread_create(&thread, NULL, hold_the_loaders_lock, NULL));
  while (!working) rest(100);
  CHECK(passes_in_child(check_heap));
  over = true;
  CHECK(!pthread_join(thread, NULL));
}
