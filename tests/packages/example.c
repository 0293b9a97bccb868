/* A program in the common part of C11 and C++17, with a plain thread that waits
   in poll. Its argument says how it was linked, "plain" or "posix", and it
   exits with 0 if it behaves so. With SETTINGS defined it calls ecru_init. */
#include <ecru.h>
#include <err.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

/* Ecru has a function of this name, and must keep it to itself. */
void log_line(void) {}

static int ends[2];
static bool wrapped;

static void expect_threads(uint64_t count) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  if (stats.threads != count) {
    errx(1, "%d threads are attached, not %d", (int)stats.threads, (int)count);
  }
}

static void *await_pipe(void *arg) {
  expect_threads(wrapped ? 2 : 1);
  /* With a count that it cannot see, _FORTIFY_SOURCE calls __poll_chk. */
  volatile nfds_t count = 1;
  struct pollfd entry = {ends[0], POLLIN, 0};
  if (poll(&entry, count, -1) != 1) err(1, "poll");
  return arg;
}

int main(int argc, char **argv) {
  wrapped = argc > 1 && strcmp(argv[1], "posix") == 0;
#ifdef SETTINGS
  if (ecru_init("scan_threads=2")) errx(1, "ecru_init refused its settings");
#else
  expect_threads(wrapped ? 1 : 0);
#endif
  char **box = (char **)ecru_alloc(sizeof *box);
  if (!box || pipe(ends)) err(1, "cannot start");
  ecru_store(box, ecru_strdup("kept"));

  pthread_t thread;
  if (pthread_create(&thread, NULL, await_pipe, NULL)) errx(1, "no thread");
  for (int round = 0; round < 20; round++) {
    for (int i = 0; i < 10000; i++) ecru_strdup("lost");
    ecru_collect();
  }
  close(ends[1]);
  if (pthread_join(thread, NULL)) errx(1, "cannot join");
  if (strcmp(*box, "kept") != 0) errx(1, "an object was lost");
  return 0;
}
