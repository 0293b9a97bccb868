#include "gc/os/scheduling.h"

#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define IOPRIO_OF_THREAD 1
#define USUAL_TIMER_SLACK 50000 /* ns */

/* A value that the kernel does not tell is empty or negative. */
struct scheduling {
  cpu_set_t cpus;
  int policy;
  struct sched_param priority;
  int nice;
  long io_priority;
  long timer_slack;
};

/* Thread 0 is the caller. */
static struct scheduling scheduling_of(pid_t thread) {
  struct scheduling found = {
      .policy = sched_getscheduler(thread),
      .nice = getpriority(PRIO_PROCESS, (id_t)thread),
      .io_priority = syscall(SYS_ioprio_get, IOPRIO_OF_THREAD, thread),
      /* It takes privilege to read another thread's. */
      .timer_slack = thread ? USUAL_TIMER_SLACK
                            : syscall(SYS_prctl, PR_GET_TIMERSLACK, 0, 0, 0, 0),
  };
  sched_getaffinity(thread, sizeof found.cpus, &found.cpus);
  sched_getparam(thread, &found.priority);
  return found;
}

static struct scheduling recorded; /* written once */

static void record(void) {
  recorded = scheduling_of(gettid() == getpid() ? 0 : getpid());
  if (recorded.policy < 0 || !(recorded.policy & SCHED_RESET_ON_FORK)) return;
  /* That flag keeps a raised priority from new threads. */
  recorded.policy &= ~SCHED_RESET_ON_FORK;
  if (recorded.policy != SCHED_BATCH && recorded.policy != SCHED_IDLE) {
    recorded.policy = SCHED_OTHER;
  }
  recorded.priority.sched_priority = 0;
  if (recorded.nice < 0) recorded.nice = 0;
}

/* Another constructor may use Ecru before the one below has run. */
static const struct scheduling *of_process(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, record);
  return &recorded;
}

__attribute__((constructor(101))) static void record_at_load(void) {
  of_process();
}

unsigned scheduling_cpu_count(void) {
  return (unsigned)CPU_COUNT(&of_process()->cpus);
}

/* Only what differs is set, since a sandbox may forbid the calls that set. */

static bool lacks_cpus(const struct scheduling *own) {
  return scheduling_cpu_count() && !CPU_EQUAL(&own->cpus, &of_process()->cpus);
}

static bool lacks_policy(const struct scheduling *own) {
  const struct scheduling *process = of_process();
  return process->policy >= 0 &&
         (own->policy != process->policy ||
          own->priority.sched_priority != process->priority.sched_priority);
}

void scheduling_prepare(pthread_attr_t *attributes) {
  const struct scheduling *process = of_process();
  struct scheduling own = scheduling_of(0);
  if (lacks_cpus(&own)) {
    pthread_attr_setaffinity_np(attributes, sizeof process->cpus,
                                &process->cpus);
  }
  if (lacks_policy(&own) && own.priority.sched_priority &&
      !pthread_attr_setschedpolicy(attributes, process->policy)) {
    pthread_attr_setschedparam(attributes, &process->priority);
    pthread_attr_setinheritsched(attributes, PTHREAD_EXPLICIT_SCHED);
  }
}

void scheduling_adopt(int nice) {
  const struct scheduling *process = of_process();
  struct scheduling own = scheduling_of(0);
  if (lacks_cpus(&own) &&
      sched_setaffinity(0, sizeof process->cpus, &process->cpus)) {
    /* The process has been moved to a cpuset that has none of those CPUs. */
    cpu_set_t present = scheduling_of(getpid()).cpus;
    sched_setaffinity(0, sizeof present, &present);
  }
  bool has_nice = nice && !setpriority(PRIO_PROCESS, 0, nice);
  if (!has_nice && own.nice != process->nice) {
    setpriority(PRIO_PROCESS, 0, process->nice);
  }
  if (lacks_policy(&own)) {
    sched_setscheduler(0, process->policy, &process->priority);
  }
  /* The I/O priority and the timer slack depend on the policy and the nice
     value, so read them again. */
  own = scheduling_of(0);
  if (process->io_priority >= 0 && own.io_priority != process->io_priority) {
    syscall(SYS_ioprio_set, IOPRIO_OF_THREAD, 0, process->io_priority);
  }
  if (process->timer_slack > 0 && own.timer_slack != process->timer_slack) {
    syscall(SYS_prctl, PR_SET_TIMERSLACK, process->timer_slack, 0, 0, 0);
  }
}

static int niceness_of(int policy, int nice) {
  return (policy & ~SCHED_RESET_ON_FORK) == SCHED_IDLE ? 20 : nice;
}

int scheduling_niceness(void) {
  return niceness_of(sched_getscheduler(0), getpriority(PRIO_PROCESS, 0));
}

bool scheduling_is_demoted(void) {
  const struct scheduling *process = of_process();
  return scheduling_niceness() > niceness_of(process->policy, process->nice);
}
