#include "stress/soak/measure.h"

#include <dirent.h>
#include <ecru.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "stress/harness/report.h"
#include "stress/harness/round.h"
#include "stress/harness/scrub.h"
#include "stress/harness/waits.h"
#include "stress/soak/stopwatch.h"

enum { RESTING_CYCLES = 24 };

/* malloc_trim leaves the top of every arena but the first, and the threshold
   would rise with the largest block that is freed. */
void measure_prepare(void) {
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_TRIM_THRESHOLD, 128 * KIB);
}

static uint64_t count_entries(const char *path) {
  DIR *folder = opendir(path);
  require(folder, "cannot read %s", path);
  uint64_t count = 0;
  for (struct dirent *entry; (entry = readdir(folder));) {
    count += entry->d_name[0] != '.';
  }
  closedir(folder);
  return count;
}

static FILE *open_file(const char *path) {
  FILE *file = fopen(path, "r");
  require(file, "cannot read %s", path);
  return file;
}

static uint64_t count_lines(const char *path) {
  FILE *file = open_file(path);
  uint64_t count = 0;
  for (int c; (c = getc(file)) != EOF;) count += c == '\n';
  fclose(file);
  return count;
}

static void measure_process(uint64_t figures[FIGURES]) {
  malloc_trim(0);
  struct mallinfo2 usage = mallinfo2();
  figures[FIGURE_MALLOC] = usage.uordblks + usage.hblkhd;

  char line[256];
  FILE *file = open_file("/proc/self/statm");
  require(fgets(line, sizeof line, file), "/proc/self/statm is empty");
  fclose(file);
  char *rest_of_line;
  uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE);
  figures[FIGURE_ADDRESS_SPACE] = strtoull(line, &rest_of_line, 10) * page;
  figures[FIGURE_RESIDENT] = strtoull(rest_of_line, NULL, 10) * page;

  figures[FIGURE_MAPPINGS] = count_lines("/proc/self/maps");
  figures[FIGURE_DESCRIPTORS] = count_entries("/proc/self/fd");
  figures[FIGURE_THREADS] = count_entries("/proc/self/task");
}

/* A low quantile of the pauses since the last call. Under load the others say
   more about the scheduler than about the flip. */
static uint64_t measure_busy_flips(void) {
  static struct ecru_pauses earlier;
  struct ecru_pauses all;
  ecru_get_pauses(ECRU_PAUSE_FLIP, &all);
  struct ecru_pauses lap = all;
  lap.count -= earlier.count;
  for (int i = 0; i < ECRU_PAUSE_BUCKETS; i++) {
    lap.buckets[i] -= earlier.buckets[i];
  }
  earlier = all;
  require(lap.count > 0, "no thread was parked for a flip in a whole lap");
  return ecru_pause_percentile(&lap, 5);
}

/* Collects until the heap has settled, and returns the quickest flip. No thread
   has to be woken for it, so other load on the machine hardly counts. */
static uint64_t settle(void) {
  round_apply("stress=off,heap_min=256K,release_delay=1ms,scan_threads=1");
  scrub();
  ecru_collect();
  ecru_await_finalizers();
  stopwatch_start();
  for (int i = 0; i < RESTING_CYCLES; i++) {
    ecru_collect();
    rest(MILLISECOND);
  }
  return stopwatch_quickest();
}

void measure_at_rest(uint64_t figures[FIGURES]) {
  figures[FIGURE_BUSY_FLIP_TIME] = measure_busy_flips();
  figures[FIGURE_FLIP_TIME] = settle();
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  figures[FIGURE_HEAP] = stats.heap_bytes;
  figures[FIGURE_METADATA] = stats.metadata_bytes;
  figures[FIGURE_FLIP_ROOTS] = stats.flip_root_bytes;
  measure_process(figures);
}
