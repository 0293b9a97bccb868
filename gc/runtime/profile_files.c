#include "gc/runtime/profile_files.h"

#include <errno.h>
#include <unistd.h>

#include "gc/cycle/explain.h"
#include "gc/os/memory.h"
#include "gc/os/snapshot.h"
#include "gc/os/whole_file.h"
#include "gc/profile/pprof.h"
#include "gc/profile/retention.h"

/* Many times what the report takes, even with the long names of C++. */
#define REPORT_BYTES MIB

/* It lies in shared memory, with the text's buffer behind it. */
struct report_job {
  struct samples *samples;
  struct marking *marking;
  struct process_view view;
  struct text text;
};

static void make_report(void *arg) {
  struct report_job *job = arg;
  retention_report(job->samples, job->view, &job->text);
}

/* The locks that a search takes. A thread that is not stopped, such as one that
   reads statistics, must not hold one when the snapshot is made. */
static void for_each_search_lock(struct report_job *job,
                                 void (*act)(struct lock *)) {
  act(&job->view.roots->lock);
  act(&job->marking->deferred.lock);
  act(&job->marking->heap->table.lock);
}

static void make_report_in_child(void *job) {
  for_each_search_lock(job, lock_release);
  make_report(job);
}

struct search_order {
  struct report_job *job;
  int child;
};

/* A search takes longer than a marking, so threads wait for it only if there
   can be no snapshot. */
static void begin_search(void *arg, const struct mutator *held) {
  struct search_order *order = arg;
  order->job->view.held = held;
  for_each_search_lock(order->job, lock_acquire);
  order->child = snapshot_start(make_report_in_child, order->job);
  for_each_search_lock(order->job, lock_release);
  if (!order->child) make_report(order->job);
}

static bool search_heap(struct cycle *cycle, const struct symbols *symbols,
                        struct buffer *report) {
  struct report_job *job = snapshot_share(sizeof *job + REPORT_BYTES);
  if (!job) return false;
  struct samples *samples = cycle->parts.samples;
  *job = (struct report_job){samples,
                             cycle->parts.marking,
                             {.pid = getpid(),
                              .roots = cycle->parts.roots,
                              .unwinder = &samples->unwinder,
                              .symbols = symbols,
                              .own_locals = thread_locals_find().fixed},
                             text_in((char *)(job + 1), REPORT_BYTES)};
  struct search_order order = {job, 0};
  explain_in_stop(cycle, begin_search, &order, &job->text);
  if (order.child && !snapshot_await(order.child)) {
    text_add(&job->text,
             "The process that searched the heap was killed, perhaps for lack "
             "of memory.\n");
  }
  symbols_demangle(slice_of(job->text.buffer), report);
  os_unmap(job, sizeof *job + REPORT_BYTES);
  return !report->failed;
}

static int write_report(struct cycle *cycle, const struct symbols *symbols,
                        const char *profile_path) {
  char path[PATH_MAX];
  struct text name = text_in(path, sizeof path);
  text_add(&name, "%s.retention", profile_path);
  if (name.length >= sizeof path) return ENAMETOOLONG;
  struct buffer report = {0};
  int error = search_heap(cycle, symbols, &report)
                  ? whole_file_write(path, report.start, report.size)
                  : ENOMEM;
  buffer_clear(&report);
  return error;
}

/* The profile comes last, so that whoever waits for it finds both. */
int profile_files_write(struct cycle *cycle, const char *path,
                        bool with_report) {
  struct samples *samples = cycle->parts.samples;
  struct sample_set set = {0};
  struct symbols symbols = {0};
  struct buffer profile = {0};
  int error = samples_copy(samples, &set) ? 0 : ENOMEM;
  symbols_load(&symbols);
  if (!error && !pprof_encode(&set, samples->rate, &symbols, &profile)) {
    error = ENOMEM;
  }
  if (!error) {
    int report_error = !with_report || whole_file_is_stream(path)
                           ? 0
                           : write_report(cycle, &symbols, path);
    error = whole_file_write(path, profile.start, profile.size);
    if (!error) error = report_error;
  }
  buffer_clear(&profile);
  symbols_free(&symbols);
  sample_set_free(&set);
  return error;
}
