#include "gc/cycle/root_scan.h"

#include <stdio.h>
#include <string.h>

#include "gc/mark/shade.h"

static bool is_top_root(struct cycle_notes *notes, struct range root) {
  if (root.end - root.start <= notes->top_root.end - notes->top_root.start) {
    return false;
  }
  notes->top_root = root;
  return true;
}

struct root_scan {
  struct collector *collector;
  bool in_stop;
  const char *name; /* of the root in hand */
};

static void shade_shared_part(void *context, struct range root) {
  const struct root_scan *scan = context;
  struct collector *collector = scan->collector;
  struct cycle_notes *notes = &collector->cycle.notes;
  shade_root(&collector->marking, &collector->cycle.grey, root);
  notes->root_bytes += root.end - root.start;
  if (scan->in_stop && is_top_root(notes, root)) {
    const char *slash = strrchr(scan->name, '/');
    snprintf(notes->top_root_name, sizeof notes->top_root_name, "%s",
             slash ? slash + 1 : scan->name);
  }
}

static void shade_listed(void *context, struct range root, const char *name) {
  ((struct root_scan *)context)->name = name;
  shade_shared_part(context, root);
}

static void shade_static(void *context, struct range root, const char *name) {
  struct root_scan *scan = context;
  scan->name = name;
  unbarriered_visit_static(scan->collector, root, scan->in_stop,
                           shade_shared_part, scan);
}

static void shade_shared(struct collector *collector, bool in_stop) {
  struct root_scan scan = {collector, in_stop, NULL};
  roots_visit_static(&collector->roots, shade_static, &scan);
  roots_visit_listed(&collector->roots, shade_listed, &scan);
  marking_flush(&collector->marking, &collector->cycle.grey);
}

void root_scan_shared(struct collector *collector) {
  shade_shared(collector, false);
}

void root_scan_all(struct collector *collector, struct mutator *held) {
  struct marking *marking = &collector->marking;
  struct cycle_notes *notes = &collector->cycle.notes;
  uint64_t start = os_now();
  notes->top_root = (struct range){0, 0};
  notes->root_bytes = 0;
  for (; held; held = held->next_asked) {
    marking_flush(marking, &held->grey);
    notes->root_bytes += shade_thread(marking, &collector->cycle.grey, held);
    if (is_top_root(notes, thread_roots_top(&held->roots))) {
      snprintf(notes->top_root_name, sizeof notes->top_root_name,
               "the stack of thread %d", load_relaxed(&held->tid));
    }
  }
  shade_shared(collector, true);
  notes->root_scan_ns = os_now() - start;
}

bool root_scan_dynamic_tls(struct collector *collector, struct mutator *held) {
  struct shade_sink sink = {&collector->marking, &collector->cycle.grey, false,
                            0};
  bool complete = true;
  for (; held; held = held->next_asked) {
    complete &=
        thread_locals_visit_dynamic(&held->roots.locals, shade_visited, &sink);
  }
  marking_flush(sink.marking, sink.stack);
  collector->cycle.notes.root_bytes += sink.bytes;
  return complete;
}
