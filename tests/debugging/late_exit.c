/* A correct program that needs a cycle after every destructor has run, and
   then ends while the collector scans its large roots. */
#include <ecru.h>
#include <sched.h>
#include <stdio.h>

void *roots[1 << 22];

/* exit flushes streams last of all. */
static ssize_t write_after_a_cycle(void *unused, const char *bytes,
                                   size_t count) {
  (void)unused;
  (void)bytes;
  ecru_collect();
  for (int i = 0; i < 20; i++) sched_yield();
  return (ssize_t)count;
}

int main(void) {
  roots[0] = ecru_alloc(32);
  FILE *stream = fopencookie(
      NULL, "w", (cookie_io_functions_t){.write = write_after_a_cycle});
  return !stream || fputs("x", stream) < 0;
}
