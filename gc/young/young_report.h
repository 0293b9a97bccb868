/* The young cycles' totals, and their lines in the log. There may be a thousand
   a second, so one line sums up many. */
#ifndef ECRU_GC_YOUNG_YOUNG_REPORT_H
#define ECRU_GC_YOUNG_YOUNG_REPORT_H

#include "gc/base/common.h"
#include "gc/pace/young_pacer.h"

struct young_figures {
  uint64_t cycles;
  uint64_t promoted_bytes;
  uint64_t ns;
  uint64_t size; /* 0 while the nursery is closed */
};

/* Ready when zeroed. */
struct young_report {
  /* Relaxed; the driver writes them. */
  _Atomic uint64_t cycles;
  _Atomic uint64_t promoted_bytes;
  _Atomic uint64_t ns;
  _Atomic uint64_t size;

  /* The driver's own: what the next line will tell. */
  struct young_line {
    uint64_t began_at;
    uint64_t cycles;
    uint64_t wholesale;
    uint64_t undone;
    uint64_t allocated;
    uint64_t promoted;
    uint64_t ns;
    uint64_t longest_ns;
  } line;
};

/* Any thread may call this one. */
struct young_figures young_report_figures(struct young_report *report);

static inline void young_report_size(struct young_report *report,
                                     uint64_t size) {
  store_relaxed(&report->size, size);
}

/* For a young cycle whose stop lasted from `start` to `end`. */
void young_report_add(struct young_report *report, struct young_record record,
                      uint64_t start, uint64_t end);

/* For one that was undone. Only its time counts in the totals. */
void young_report_undone(struct young_report *report, uint64_t ns);

/* Whether the next line has waited long enough. */
bool young_report_is_due(const struct young_report *report, uint64_t now);

/* Ends the line, if it tells of any young cycle, and prints it if `log`. */
void young_report_flush(struct young_report *report, bool log);

#endif
