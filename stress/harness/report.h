/* What a round tells the driver, through memory that the processes share. */
#ifndef ECRU_STRESS_HARNESS_REPORT_H
#define ECRU_STRESS_HARNESS_REPORT_H

#include <stdint.h>

/* A round's exit status, when it is not 0. */
enum verdict {
  VERDICT_ORACLE = 64,
  VERDICT_HANG,
  VERDICT_TSAN,
  VERDICT_ASAN,
  VERDICT_DRIFT,
};

enum tally {
  TALLY_PROGRESS, /* rises while the round is not hung */
  TALLY_CYCLES,
  TALLY_CYCLES_UNDER_LOAD,
  TALLY_YOUNG_CYCLES,
  TALLY_FLIP_RETRIES,
  TALLY_SIGNALS,
  TALLY_RESCANS,
  TALLY_YIELDS,
  TALLY_FAULTS,
  TALLY_THREADS,
  TALLY_FORKS,
  TALLY_CANCELLED,
  TALLY_HANDLED,
  TALLY_PLUGINS,
  TALLY_KEYS,
  TALLY_SWITCHES,
  TALLY_CLEARED,
  TALLY_FINALIZED,
  TALLY_TYPES,
  TALLY_FRAMES,
  TALLY_REGIONS,
  TALLY_READS,
  TALLY_DIRTY,
  TALLY_FALLBACKS,
  TALLY_CHECKED,
  TALLY_RECLAIMED,
  TALLY_PINNED,
  TALLIES
};

/* Maps the tallies. Call it once, before the first fork. */
void report_open(void);

/* Relaxed, so that counting orders no threads. */
void tally_add(enum tally tally, uint64_t amount);
uint64_t tally_read(enum tally tally);

/* Says which promise was broken, and ends the round. */
_Noreturn void broken(const char *format, ...)
    __attribute__((format(printf, 1, 2)));

#define require(condition, ...) ((condition) ? (void)0 : broken(__VA_ARGS__))

#endif
