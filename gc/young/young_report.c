#include "gc/young/young_report.h"

#include <inttypes.h>

#include "gc/base/text.h"
#include "gc/os/log.h"

struct young_figures young_report_figures(struct young_report *report) {
  return (struct young_figures){
      load_relaxed(&report->cycles), load_relaxed(&report->promoted_bytes),
      load_relaxed(&report->ns), load_relaxed(&report->size)};
}

static void add_stop(struct young_report *report, uint64_t ns) {
  add_relaxed(&report->ns, ns);
  report->line.ns += ns;
  report->line.longest_ns = max_u64(report->line.longest_ns, ns);
}

void young_report_add(struct young_report *report, struct young_record record,
                      uint64_t start, uint64_t end) {
  add_relaxed(&report->cycles, 1);
  add_relaxed(&report->promoted_bytes, record.promoted);
  add_stop(report, end - start);

  struct young_line *line = &report->line;
  if (!line->cycles++) line->began_at = start;
  line->wholesale += record.wholesale;
  line->allocated += record.allocated;
  line->promoted += record.promoted;
}

void young_report_undone(struct young_report *report, uint64_t ns) {
  add_stop(report, ns);
  report->line.undone++;
}

bool young_report_is_due(const struct young_report *report, uint64_t now) {
  return report->line.cycles && now >= report->line.began_at + SECOND;
}

void young_report_flush(struct young_report *report, bool log) {
  struct young_line line = report->line;
  if (!line.cycles) return;
  report->line = (struct young_line){0};
  if (!log) return;

  char buffer[256];
  struct text text = text_in(buffer, sizeof buffer);
  uint64_t last = load_relaxed(&report->cycles);
  uint64_t size = load_relaxed(&report->size);
  text_add(&text, "young %" PRIu64 " to %" PRIu64, last - line.cycles + 1,
           last);
  text_add_figure(&text, ": allocated", line.allocated, MIB, "MB");
  text_add_figure(&text, ", promoted", line.promoted, MIB, "MB");
  text_add_figure(&text, ", mean pause", line.ns / (line.cycles + line.undone),
                  MILLISECOND, "ms");
  text_add_figure(&text, ", longest", line.longest_ns, MILLISECOND, "ms");
  text_add(&text, ", wholesale %" PRIu64 ", undone %" PRIu64, line.wholesale,
           line.undone);
  if (size) {
    text_add_figure(&text, ", size", size, MIB, "MB");
  } else {
    text_add(&text, ", now off");
  }
  log_line("%s", buffer);
}
