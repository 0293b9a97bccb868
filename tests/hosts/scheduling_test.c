/* Ecru's threads are scheduled as the process is, whoever starts them. */
#include <dirent.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/hosts/host.h"

enum { IOPRIO_OF_THREAD = 1, IOPRIO_IDLE = 3 << 13, NOBODY = 65534 };

struct scheduling {
  cpu_set_t cpus;
  int policy;
  int nice;
  long io_priority;
};

static struct scheduling scheduling_of(pid_t thread) {
  struct scheduling found = {
      .policy = sched_getscheduler(thread),
      .nice = getpriority(PRIO_PROCESS, thread),
      .io_priority = syscall(SYS_ioprio_get, IOPRIO_OF_THREAD, thread)};
  CHECK(sched_getaffinity(thread, sizeof found.cpus, &found.cpus) == 0);
  return found;
}

/* Returns how many threads have a name that starts with `prefix`, and are
   scheduled like that. */
static int count_threads(const char *prefix, struct scheduling like) {
  DIR *tasks = opendir("/proc/self/task");
  CHECK(tasks);
  int count = 0;
  for (struct dirent *task; (task = readdir(tasks));) {
    char path[300];
    char name[16] = "";
    snprintf(path, sizeof path, "/proc/self/task/%s/comm", task->d_name);
    FILE *file = fopen(path, "re");
    if (!file) continue;
    bool named = fgets(name, sizeof name, file) &&
                 strncmp(name, prefix, strlen(prefix)) == 0;
    fclose(file);
    /* A thread that has been joined may still be listed for a moment. */
    pid_t id = (pid_t)strtol(task->d_name, NULL, 10);
    cpu_set_t cpus;
    count += named && !sched_getaffinity(id, sizeof cpus, &cpus) &&
             CPU_EQUAL(&cpus, &like.cpus) &&
             sched_getscheduler(id) == like.policy &&
             getpriority(PRIO_PROCESS, id) == like.nice &&
             syscall(SYS_ioprio_get, IOPRIO_OF_THREAD, id) == like.io_priority;
  }
  closedir(tasks);
  return count;
}

static bool comes_to_have(int count, const char *prefix,
                          struct scheduling like) {
  for (int tries = 0; tries < 10000; tries++) {
    if (count_threads(prefix, like) == count) return true;
    rest(1000);
  }
  return false;
}

static void pin(void) {
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

static void set_policy(int policy, int priority) {
  if (sched_setscheduler(0, policy, &(struct sched_param){priority})) {
    skip("the policy is not allowed");
  }
}

/* What any thread may do to itself, and undo. */
static void stand_out(void) {
  pin();
  set_policy(SCHED_BATCH, 0);
  syscall(SYS_ioprio_set, IOPRIO_OF_THREAD, 0, IOPRIO_IDLE);
  prctl(PR_SET_TIMERSLACK, 7000000L);
}

static void step_back(void) { CHECK(setpriority(PRIO_PROCESS, 0, 19) == 0); }

static void need_privilege(void) {
  int nice = getpriority(PRIO_PROCESS, 0);
  if (setpriority(PRIO_PROCESS, 0, nice - 1)) skip("needs CAP_SYS_NICE");
  CHECK(setpriority(PRIO_PROCESS, 0, nice) == 0);
}

static void drop_privilege(void) {
  CHECK(setrlimit(RLIMIT_NICE, &(struct rlimit){0, 0}) == 0);
  if (geteuid() == 0 && setuid(NOBODY)) skip("there is no other user");
  prctl(PR_SET_DUMPABLE, 1L);
  if (getpriority(PRIO_PROCESS, 0) == 19) skip("nothing is nicer than this");
}

static void *perform(void *action) {
  (*(void (**)(void))action)();
  return NULL;
}

static void *on_new_thread(void *action) {
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, perform, action) == 0);
  CHECK(pthread_join(thread, NULL) == 0);
  return NULL;
}

/* Does not start the collector. */
static void on_worker(void (*action)(void)) {
  ecru_call_blocking(on_new_thread, &action);
}

static atomic_long finalizer_slack;

static void note_slack(void *object, void *arg) {
  (void)object;
  (void)arg;
  finalizer_slack = prctl(PR_GET_TIMERSLACK);
}

static void add_finalizers(void) {
  for (int i = 0; i < 100; i++) {
    CHECK(ecru_finalizer_add(token_new(), note_slack, NULL));
  }
}

static void start_all_threads(void) {
  CHECK(ecru_init("scan_threads=2") == 0);
  add_finalizers();
}

static void await_a_finalizer(void) {
  ecru_collect();
  ecru_await_finalizers();
  CHECK(stats().finalizers_run > 0);
}

static void start_standing_out(void) {
  stand_out();
  start_all_threads();
}

CASE(threads_do_not_take_after_the_worker_that_starts_them) {
  on_worker(start_standing_out);
  CHECK(comes_to_have(3, "ecru", scheduling_of(0)));
  await_a_finalizer();
  CHECK(finalizer_slack == prctl(PR_GET_TIMERSLACK));
}

CASE(threads_do_not_take_after_a_main_thread_that_has_changed) {
  struct scheduling process = scheduling_of(0);
  start_standing_out();
  CHECK(comes_to_have(3, "ecru", process));
  CHECK(ecru_set("scan_threads", "3") == 0);
  CHECK(comes_to_have(4, "ecru", process));
}

static struct scheduling parent;

static void check_restarted_threads(void) {
  litter_for_cycles(1);
  CHECK(comes_to_have(3, "ecru", parent));
}

CASE(threads_do_not_take_after_the_thread_that_forked) {
  if (under_tsan() || under_asan()) skip("a child starts no threads here");
  parent = scheduling_of(0);
  start_all_threads();
  stand_out();
  CHECK(passes_in_child(check_restarted_threads));
}

static void start_in_real_time(void) {
  pin();
  set_policy(SCHED_FIFO, 1);
  start_all_threads();
}

CASE(a_real_time_worker_starts_ordinary_threads) {
  on_worker(start_in_real_time);
  CHECK(comes_to_have(3, "ecru", scheduling_of(0)));
}

static void start_idle(void) {
  step_back();
  set_policy(SCHED_IDLE, 0);
  CHECK(ecru_init("scan_threads=1") == 0);
  /* Or the exit would take long on a busy machine. */
  sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
}

CASE(with_privilege_an_idle_worker_starts_ordinary_threads) {
  need_privilege();
  on_worker(start_idle);
  CHECK(comes_to_have(1, "ecru", scheduling_of(0)));
}

CASE(without_privilege_threads_are_replaced_when_a_better_one_attaches) {
  drop_privilege();
  on_worker(start_idle);
  CHECK(ecru_thread_attach() == 0);
  CHECK(comes_to_have(1, "ecru", scheduling_of(0)));
}

static void step_back_and_start_more(void) {
  step_back();
  CHECK(ecru_set("scan_threads", "2") == 0);
  add_finalizers();
}

CASE(without_privilege_a_nice_worker_has_its_threads_started_for_it) {
  drop_privilege();
  CHECK(ecru_init("scan_threads=1") == 0);
  on_worker(step_back_and_start_more);
  CHECK(comes_to_have(3, "ecru", scheduling_of(0)));
}

CASE(threads_keep_what_the_program_was_started_with) {
  if (getenv("HOST_EMULATOR")) skip("an emulated program cannot start itself");
  if (!getenv("RESTARTED")) {
    stand_out();
    CHECK(nice(1) >= 0 && setenv("RESTARTED", "1", 1) == 0);
    CHECK(execl("/proc/self/exe", "scheduling_test", __func__, NULL) == 0);
  }
  struct scheduling process = scheduling_of(0);
  CHECK(process.policy == SCHED_BATCH && CPU_COUNT(&process.cpus) == 1);
  set_policy(SCHED_OTHER, 0);
  start_all_threads();
  CHECK(comes_to_have(3, "ecru", process));
}

/* Larger than the least stack, which glibc would take it out of. */
static __thread volatile char thread_locals[MIB / 2];

static void start_with_default_stack(size_t bytes) {
  pthread_attr_t attributes;
  CHECK(pthread_attr_init(&attributes) == 0);
  CHECK(pthread_attr_setstacksize(&attributes, bytes) == 0);
  CHECK(pthread_setattr_default_np(&attributes) == 0);
  thread_locals[0] = 1;
  start_all_threads();
  CHECK(stats().scan_threads == 2);
  await_a_finalizer();
}

CASE(threads_start_though_the_default_stack_is_tiny) {
  start_with_default_stack(128 * KIB);
}

CASE(threads_start_though_the_default_stack_cannot_be_had) {
  start_with_default_stack((size_t)1 << 50);
}
