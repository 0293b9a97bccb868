#include "stress/soak/logbook.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"
#include "stress/harness/report.h"

/* More than the longest run has. */
enum { LAPS_MAX = 1 << 16 };

enum { LAPS_FOR_TIMES = 12, LINES_UNDER_HEADING = 32 };

/* A mapping of a fixed size, so that it is no root and does not grow malloc's
   memory. */
static uint64_t (*series)[LAPS_MAX];
static size_t laps;

static void print_heading(void) {
  printf("%5s %7s", "lap", "time");
  for (enum figure figure = 0; figure < FIGURES; figure++) {
    printf(" %8s", figure_kinds[figure].heading);
  }
  printf("\n%5s %7s", "", "s");
  for (enum figure figure = 0; figure < FIGURES; figure++) {
    printf(" %8s", figure_kinds[figure].unit_name);
  }
  putchar('\n');
}

void logbook_add(uint64_t elapsed, const uint64_t figures[FIGURES]) {
  if (!series) {
    series = mmap(NULL, FIGURES * sizeof *series, PROT_READ | PROT_WRITE,
                  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  }
  require(series != MAP_FAILED && laps < LAPS_MAX,
          "no memory is left for the figures");
  if (laps % LINES_UNDER_HEADING == 0) print_heading();
  printf("%5zu %7lu", laps + 1, elapsed / SECOND);
  for (enum figure figure = 0; figure < FIGURES; figure++) {
    series[figure][laps] = figures[figure];
    printf(" %8lu", figures[figure] / figure_kinds[figure].unit);
  }
  putchar('\n');
  laps++;
}

void logbook_judge(void) {
  bool sanitized = sanitizer_watches_threads() || sanitizer_poisons();
  bool drifted = false;
  printf("\n%-23s %10s %10s %10s\n", "figure", "early", "late", "limit");
  for (enum figure figure = 0; figure < FIGURES; figure++) {
    const struct figure_kind *kind = &figure_kinds[figure];
    struct drift drift = drift_judge(series[figure], laps, kind->slack);
    const char *verdict = "steady";
    if (sanitized && kind->noise == NOISE_SANITIZERS) {
      verdict = "not judged under a sanitizer";
    } else if (laps < LAPS_FOR_TIMES && kind->noise == NOISE_MACHINE) {
      verdict = "not judged in so few laps";
    } else if (drift.drifts) {
      verdict = "DRIFTS";
      drifted = true;
      fprintf(stderr, "drift: %s rose\n", kind->name);
    }
    printf("%-20s %-2s %10lu %10lu %10lu  %s\n", kind->name, kind->unit_name,
           drift.early / kind->unit, drift.late / kind->unit,
           drift.limit / kind->unit, verdict);
  }
  if (drifted) _exit(VERDICT_DRIFT);
}
