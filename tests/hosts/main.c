/* Runs the named case, or every case in a process of its own. */
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/hosts/host.h"

enum { SKIPPED = 77, DEADLINE_MS = 120000, LOOK_MS = 5 };

static struct host_case *cases;

void host_enrol(struct host_case *entry) {
  struct host_case **link = &cases;
  while (*link) link = &(*link)->next;
  *link = entry;
}

void host_fail(const char *file, int line, const char *condition) {
  dprintf(STDERR_FILENO, "%s:%d: failed: %s\n", file, line, condition);
  _exit(EXIT_FAILURE);
}

void skip(const char *reason) {
  dprintf(STDERR_FILENO, "skipped: %s\n", reason);
  _exit(SKIPPED);
}

/* Returns the exit status, or -1 after a signal or a hang. */
static int run_apart(char *program, const char *name) {
  pid_t child = fork();
  CHECK(child >= 0);
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    /* An emulator that the kernel does not start by itself. */
    const char *emulator = getenv("HOST_EMULATOR");
    if (emulator) execlp(emulator, emulator, program, name, NULL);
    execlp(program, program, name, NULL);
    host_fail(__FILE__, __LINE__, "exec");
  }
  int status = 0;
  for (int waited = 0; !waitpid(child, &status, WNOHANG); waited += LOOK_MS) {
    if (waited == DEADLINE_MS) kill(child, SIGKILL);
    poll(NULL, 0, LOOK_MS);
  }
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  printf("%s\n", WTERMSIG(status) == SIGKILL ? "hung, or killed"
                                             : strsignal(WTERMSIG(status)));
  return -1;
}

/* Bazel names the file in which tools/test counts the cases. */
static int run_all(char *program) {
  const char *path = getenv("XML_OUTPUT_FILE");
  FILE *report = fopen(path ? path : "/dev/null", "we");
  CHECK(report && cases);
  setvbuf(report, NULL, _IONBF, 0);
  setvbuf(stdout, NULL, _IONBF, 0);
  fputs("<testsuites><testsuite>\n", report);
  int failures = 0;
  for (const struct host_case *entry = cases; entry; entry = entry->next) {
    int status = run_apart(program, entry->name);
    const char *outcome = status == SKIPPED ? "skipped"
                          : status          ? "failure"
                                            : "ok";
    failures += status && status != SKIPPED;
    printf("%-8s%s\n", outcome, entry->name);
    fprintf(report, "<testcase name=\"%s\"><%s/></testcase>\n", entry->name,
            status ? outcome : "system-out");
  }
  fputs("</testsuite></testsuites>\n", report);
  fclose(report);
  return failures != 0;
}

int main(int argc, char **argv) {
  if (argc == 1) return run_all(argv[0]);
  for (const struct host_case *entry = cases; entry; entry = entry->next) {
    if (strcmp(entry->name, argv[1]) != 0) continue;
    entry->run();
    return EXIT_SUCCESS;
  }
  fprintf(stderr, "there is no case %s\n", argv[1]);
  return 2;
}
