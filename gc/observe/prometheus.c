#include "gc/observe/prometheus.h"

#include <inttypes.h>
#include <string.h>

#include "gc/base/common.h"
#include "gc/base/text.h"

/* A name that ends in _total is a counter's. One that has _seconds in it is fed
   with nanoseconds. */
struct metric {
  const char *name;
  size_t offset;
  const char *help;
};

#define STAT(field) offsetof(struct ecru_stats, field)

static const struct metric stat_metrics[] = {
    {"cycles_total", STAT(cycles), "Completed full cycles."},
    {"flip_retries_total", STAT(flip_retries),
     "Flips given up, to be tried again."},
    {"signals_total", STAT(signals),
     "Signals sent to threads that did not answer."},
    {"allocated_bytes_total", STAT(allocated_bytes),
     "Memory handed to threads, their caches included."},
    {"reclaimed_bytes_total", STAT(reclaimed_bytes),
     "Memory found dead and made free."},
    {"live_bytes", STAT(live_bytes),
     "Memory reached by the last completed marking."},
    {"goal_bytes", STAT(goal_bytes),
     "Occupancy at which this cycle should end."},
    {"heap_bytes", STAT(heap_bytes), "Segments, and free pages kept resident."},
    {"peak_heap_bytes", STAT(peak_heap_bytes),
     "The largest that the heap has been."},
    {"free_bytes", STAT(free_bytes), "Free pages within the heap."},
    {"metadata_bytes", STAT(metadata_bytes),
     "Side tables in use and marker stacks."},
    {"released_bytes_total", STAT(released_bytes),
     "Memory returned to the kernel."},
    {"scanned_bytes_total", STAT(scanned_bytes),
     "Memory searched for pointers, roots apart."},
    {"assist_bytes_total", STAT(assist_bytes),
     "Memory searched for pointers by mutators."},
    {"mark_seconds_total", STAT(mark_ns), "Wall time spent marking."},
    {"rescanned_segments_total", STAT(rescanned_segments),
     "Segments scanned again because a marker stack could not grow."},
    {"failed_allocations_total", STAT(failed_allocations),
     "Allocations that returned NULL."},
    {"threads", STAT(threads), "Attached threads."},
    {"scan_threads", STAT(scan_threads), "Running collector threads."},
    {"finalizers_run_total", STAT(finalizers_run), "Finalizers that have run."},
    {"finalizers_due", STAT(finalizers_due),
     "Finalizers waiting for their thread."},
    {"most_assist_bytes", STAT(most_assist_bytes),
     "The most memory that one allocation has searched for pointers."},
    {"flip_root_bytes", STAT(flip_root_bytes),
     "Roots that the last flip scanned."},
    {"barrier", STAT(barrier),
     "The barrier in force: 0 is explicit, 1 pages, 2 none."},
    {"dirty_bytes_total", STAT(dirty_bytes),
     "Written pages that were scanned again."},
    {"young_cycles_total", STAT(young_cycles), "Completed young cycles."},
    {"promoted_bytes_total", STAT(promoted_bytes),
     "Memory that young cycles have made old."},
    {"young_seconds_total", STAT(young_ns),
     "Time for which young cycles have held threads."},
    {"young_size_bytes", STAT(young_size),
     "Memory allocated between young cycles; 0 while they are off."},
    {"external_bytes", STAT(external_bytes),
     "Memory elsewhere that collected objects own."},
};

static const struct metric thread_metrics[] = {
    {"thread_allocated_bytes_total",
     offsetof(struct thread_figures, allocated_bytes),
     "Memory handed to one thread."},
    {"thread_pause_seconds_total", offsetof(struct thread_figures, pause_ns),
     "Time for which one thread was kept from its own work."},
};

static const struct metric type_metrics[] = {
    {"type_live_objects", offsetof(struct ecru_type_stats, live_objects),
     "Objects of one type that the last completed cycle found alive."},
    {"type_live_bytes", offsetof(struct ecru_type_stats, live_bytes),
     "Memory in those objects."},
};

/* Every eighth bucket is a power of four: here from 1.024 us to 1.07 s. Using
   the histogram's own bounds keeps the counts exact. */
enum { FIRST_BOUND = 31, BOUND_STEP = 8, LAST_BOUND = 111 };

static void add_heading(struct text *text, const char *name, const char *type,
                        const char *help) {
  text_add(text, "# HELP ecru_%s %s\n# TYPE ecru_%s %s\n", name, help, name,
           type);
}

/* Not through %f, which writes the decimal comma of the program's locale. */
static void add_seconds(struct text *text, uint64_t ns) {
  text_add(text, "%" PRIu64 ".%09" PRIu64, ns / SECOND, ns % SECOND);
}

static void add_metric_heading(struct text *text, const struct metric *metric) {
  const char *type = strstr(metric->name, "_total") ? "counter" : "gauge";
  add_heading(text, metric->name, type, metric->help);
}

static void add_metric_value(struct text *text, const struct metric *metric,
                             const void *figures) {
  const void *field = (const char *)figures + metric->offset;
  uint64_t value = *(const uint64_t *)field;
  if (strstr(metric->name, "_seconds")) {
    add_seconds(text, value);
  } else {
    text_add(text, "%" PRIu64, value);
  }
  text_add(text, "\n");
}

static void add_histogram(struct text *text, const char *kind,
                          const struct ecru_pauses *pauses) {
  uint64_t count = 0;
  for (unsigned bucket = 0; bucket <= LAST_BOUND; bucket++) {
    count += pauses->buckets[bucket];
    if (bucket < FIRST_BOUND || (bucket - FIRST_BOUND) % BOUND_STEP) continue;
    text_add(text, "ecru_pause_seconds_bucket{kind=\"%s\",le=\"", kind);
    add_seconds(text, pause_bucket_bound(bucket));
    text_add(text, "\"} %" PRIu64 "\n", count);
  }
  text_add(text,
           "ecru_pause_seconds_bucket{kind=\"%s\",le=\"+Inf\"} %" PRIu64 "\n",
           kind, pauses->count);
  text_add(text, "ecru_pause_seconds_sum{kind=\"%s\"} ", kind);
  add_seconds(text, pauses->total_ns);
  text_add(text, "\necru_pause_seconds_count{kind=\"%s\"} %" PRIu64 "\n", kind,
           pauses->count);
}

/* There is no series for "any": a sum over the label would count twice. */
static void add_pauses(struct text *text, struct pause_table *table) {
  uint64_t longest[PAUSE_KINDS];
  add_heading(text, "pause_seconds", "histogram",
              "Times for which a mutator was kept from its own work.");
  for (unsigned kind = ECRU_PAUSE_ANY + 1; kind < PAUSE_KINDS; kind++) {
    struct ecru_pauses pauses;
    pauses_read(table, kind, &pauses);
    add_histogram(text, pause_name(kind), &pauses);
    longest[kind] = pauses.max_ns;
  }
  add_heading(text, "pause_max_seconds", "gauge", "The longest pause so far.");
  for (unsigned kind = ECRU_PAUSE_ANY + 1; kind < PAUSE_KINDS; kind++) {
    text_add(text, "ecru_pause_max_seconds{kind=\"%s\"} ", pause_name(kind));
    add_seconds(text, longest[kind]);
    text_add(text, "\n");
  }
}

static void add_thread(struct text *text, const struct metric *metric,
                       const struct thread_figures *thread) {
  struct slice name = {thread->name,
                       strnlen(thread->name, sizeof thread->name)};
  text_add(text, "ecru_%s{tid=\"%d\",name=\"", metric->name, thread->tid);
  text_add_escaped(text, name, ESCAPE_LABEL);
  text_add(text, "\"} ");
  add_metric_value(text, metric, thread);
}

size_t prometheus_format(char *buffer, size_t size,
                         const struct ecru_stats *stats,
                         struct pause_table *pauses,
                         const struct thread_figures *threads,
                         size_t thread_count) {
  struct text text = text_in(buffer, size);
  for (size_t m = 0; m < sizeof stat_metrics / sizeof *stat_metrics; m++) {
    add_metric_heading(&text, &stat_metrics[m]);
    text_add(&text, "ecru_%s ", stat_metrics[m].name);
    add_metric_value(&text, &stat_metrics[m], stats);
  }
  add_pauses(&text, pauses);
  for (size_t m = 0; m < sizeof thread_metrics / sizeof *thread_metrics; m++) {
    add_metric_heading(&text, &thread_metrics[m]);
    for (size_t t = 0; t < thread_count; t++) {
      add_thread(&text, &thread_metrics[m], &threads[t]);
    }
  }
  return text.length;
}

/* Types with nothing alive are left out. Two types may have one name, so each
   has its number too. */
void prometheus_add_types(struct text *text,
                          const struct ecru_type_stats *types, size_t count) {
  if (!count) return;
  for (size_t m = 0; m < sizeof type_metrics / sizeof *type_metrics; m++) {
    add_metric_heading(text, &type_metrics[m]);
    for (size_t t = 0; t < count; t++) {
      if (!types[t].live_objects) continue;
      text_add(text, "ecru_%s{id=\"%zu\",type=\"", type_metrics[m].name, t);
      text_add_escaped(text, slice_of(types[t].name), ESCAPE_LABEL);
      text_add(text, "\"} ");
      add_metric_value(text, &type_metrics[m], &types[t]);
    }
  }
}
