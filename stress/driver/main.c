/* The stress harness's driver. It plays rounds until the budget is spent, each
   in a child process, so that it outlives any crash or hang to report it. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/os/thread.h"
#include "stress/driver/build.h"
#include "stress/driver/options.h"
#include "stress/driver/schedule.h"
#include "stress/driver/transcript.h"
#include "stress/harness/report.h"
#include "stress/harness/watchdog.h"

#define TIME_TO_DUMP (10 * SECOND)

struct run {
  struct options options;
  uint64_t start;
  uint64_t next_progress_line;
  uint64_t rounds; /* that held */
  uint64_t rounds_in[MODES];
  uint64_t rounds_with[DISTURBANCES];
  uint64_t portable_rounds;
  sigset_t child_exit;
};

static double elapsed(const struct run *run) {
  return (double)(os_now() - run->start) / (double)SECOND;
}

static void print_progress(struct run *run, const struct plan *chosen) {
  if (os_now() < run->next_progress_line) return;
  uint64_t interval = run->options.seconds > 300 ? 30 : 5;
  run->next_progress_line = os_now() + interval * SECOND;
  if (run->rounds == 0) return;
  printf("%5.0f s: %lu rounds held, %lu cycles, %lu objects checked; now %s\n",
         elapsed(run), run->rounds, tally_read(TALLY_CYCLES),
         tally_read(TALLY_CHECKED), chosen->scenario->name);
}

static pid_t start_round(const struct run *run, const struct plan *chosen,
                         FILE *transcript) {
  pid_t child = fork();
  if (child < 0) {
    perror("stress: cannot start a round");
    exit(EXIT_FAILURE);
  }
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    sigprocmask(SIG_UNBLOCK, &run->child_exit, NULL);
    transcript_record(transcript);
    round_play(chosen);
    exit(EXIT_SUCCESS);
  }
  return child;
}

static const char *describe(int status) {
  if (WIFSIGNALED(status)) {
    return WTERMSIG(status) == SIGABRT ? "the collector's own checks"
                                       : strsignal(WTERMSIG(status));
  }
  switch (WEXITSTATUS(status)) {
    case EXIT_SUCCESS:
      return NULL;
    case VERDICT_ORACLE:
      return "the oracle";
    case VERDICT_HANG:
      return "the watchdog";
    case VERDICT_TSAN:
      return "ThreadSanitizer";
    case VERDICT_ASAN:
      return "AddressSanitizer";
    case VERDICT_DRIFT:
      return "the drift check";
    default:
      return "an unexpected exit";
  }
}

/* Returns what stopped the round, or NULL if it held. */
static const char *supervise(struct run *run, const struct plan *chosen) {
  FILE *transcript = transcript_open();
  pid_t child = start_round(run, chosen, transcript);
  uint64_t patience = run->options.hang_seconds * SECOND;
  uint64_t progress = tally_read(TALLY_PROGRESS);
  uint64_t deadline = os_now() + patience;
  bool hung = false;
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    sigtimedwait(&run->child_exit, NULL,
                 &(struct timespec){.tv_nsec = 200 * MILLISECOND});
    print_progress(run, chosen);
    if (!hung && progress != tally_read(TALLY_PROGRESS)) {
      progress = tally_read(TALLY_PROGRESS);
      deadline = os_now() + patience;
    } else if (os_now() > deadline) {
      if (!hung) printf("No progress for %lu s.\n", run->options.hang_seconds);
      kill(child, hung ? SIGKILL : WATCHDOG_SIGNAL);
      hung = true;
      deadline = os_now() + TIME_TO_DUMP;
    }
  }
  transcript_pass_on(transcript, chosen);
  return hung ? "the watchdog" : describe(status);
}

static void print_opening(const struct options *options) {
  printf("Stress: %s, %s chaos, %lu s, %lu threads, seed %lu\n", BUILD_NAME,
         BUILD_CHAOS ? "with" : "without", options->seconds, options->threads,
         options->seed);
  if (schedule_shrink(options) > 1) {
    printf(
        "The long list and the largest objects are at 1/%u of their size, to "
        "fit the budget.\n",
        schedule_shrink(options));
  }
}

static void count_round(struct run *run, const struct plan *chosen) {
  run->rounds_in[chosen->mode]++;
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    run->rounds_with[i] += (chosen->disturbances & DISTURBANCE_BIT(i)) != 0;
  }
  run->portable_rounds += chosen->portable_walk;
}

static void print_coverage(const struct run *run) {
  unsigned pairs = schedule_pairs(&run->options);
  printf(
      "%lu rounds held in %.1f s, covering %lu of %u pairs of scenario "
      "and configuration.\n",
      run->rounds, elapsed(run),
      min_u64(run->rounds, run->options.round ? 1 : pairs), pairs);
  for (enum mode mode = 0; mode < MODES; mode++) {
    printf("  rounds in mode %-19s%14lu\n", mode_names[mode],
           run->rounds_in[mode]);
  }
  for (enum disturbance i = 0; i < DISTURBANCES; i++) {
    printf("  rounds with %-22s%14lu\n", disturbance_kinds[i].name,
           run->rounds_with[i]);
  }
  printf("  rounds with %-22s%14lu\n", "the portable walk",
         run->portable_rounds);
}

static void print_summary(const struct run *run) {
  static const char *const labels[TALLIES] = {
      [TALLY_CYCLES] = "cycles",
      [TALLY_CYCLES_UNDER_LOAD] = "  of them while workers ran",
      [TALLY_YOUNG_CYCLES] = "young cycles",
      [TALLY_FLIP_RETRIES] = "flip retries",
      [TALLY_SIGNALS] = "signals",
      [TALLY_RESCANS] = "segments scanned again",
      [TALLY_YIELDS] = "injected yields",
      [TALLY_FAULTS] = "injected failures",
      [TALLY_THREADS] = "threads started",
      [TALLY_FORKS] = "forks",
      [TALLY_CANCELLED] = "threads cancelled",
      [TALLY_HANDLED] = "pointers moved by signal handlers",
      [TALLY_PLUGINS] = "plugins loaded",
      [TALLY_KEYS] = "objects left in pthread keys",
      [TALLY_SWITCHES] = "fibers resumed",
      [TALLY_CLEARED] = "weak references seen cleared",
      [TALLY_FINALIZED] = "finalizers run",
      [TALLY_TYPES] = "types composed at run time",
      [TALLY_FRAMES] = "precise frames pushed",
      [TALLY_REGIONS] = "unbarriered regions",
      [TALLY_READS] = "pointers stored by the kernel",
      [TALLY_DIRTY] = "written bytes scanned again",
      [TALLY_FALLBACKS] = "rounds that fell back to none",
      [TALLY_CHECKED] = "checks of reachable objects",
      [TALLY_RECLAIMED] = "dead objects seen reclaimed",
      [TALLY_PINNED] = "dead objects kept by stale words"};
  putchar('\n');
  if (!run->options.soak) print_coverage(run);
  for (enum tally tally = 0; tally < TALLIES; tally++) {
    if (!labels[tally]) continue;
    printf("  %-34s%14lu\n", labels[tally], tally_read(tally));
  }
}

static bool goes_on(const struct run *run) {
  if (run->options.soak) return run->rounds == 0;
  uint64_t fewest = run->options.round ? 1 : schedule_scenarios(&run->options);
  return run->rounds < fewest || elapsed(run) < (double)run->options.seconds;
}

int main(int argc, char **argv) {
  struct run run = {.options = options_parse(argc, argv), .start = os_now()};
  setvbuf(stdout, NULL, _IOLBF, 0);
  signal(SIGCHLD, SIG_DFL); /* if it were ignored, statuses would be lost */
  sigemptyset(&run.child_exit);
  sigaddset(&run.child_exit, SIGCHLD);
  sigprocmask(SIG_BLOCK, &run.child_exit, NULL);
  report_open();
  print_opening(&run.options);

  for (; goes_on(&run); run.rounds++) {
    uint64_t round = run.options.round ? run.options.round : run.rounds + 1;
    struct plan chosen = schedule_round(&run.options, round);
    if (run.options.verbose) {
      printf("%7.1f s: round %lu: ", elapsed(&run), round);
      plan_print(&chosen);
    }
    const char *stopper = supervise(&run, &chosen);
    if (stopper) {
      print_summary(&run);
      printf("FAILED: round %lu, %s, stopped by %s\nPlan: ", round,
             chosen.scenario->name, stopper);
      plan_print(&chosen);
      printf("Repeat: ");
      options_print_repeat(&run.options, round);
      return EXIT_FAILURE;
    }
    count_round(&run, &chosen);
  }
  print_summary(&run);
  puts("PASSED");
  return EXIT_SUCCESS;
}
