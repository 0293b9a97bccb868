#include "gc/cycle/root_scan.h"

#include <stdio.h>
#include <string.h>

#include "gc/mark/drain.h"
#include "gc/mark/shade.h"
#include "gc/mark/verifier.h"
#include "gc/os/sanitizer.h"

void root_scan_thread(struct root_scan *scan, struct mutator *mutator) {
  /* The driver gathers the roots of all blocked threads on its own stack, so
     that a thousand of them do not take a packet each. */
  bool held = atomic_load(&mutator->status) == MUTATOR_HELD;
  if (!thread_roots_are_foreign(&mutator->roots)) {
    shade_thread(scan->marking, held ? &scan->grey : &mutator->grey, mutator);
  }
  marking_flush(scan->marking, &mutator->grey);
}

/* Notes the root if it is the biggest so far, and returns whether it is. */
static bool note_size(struct root_figures *figures, struct range root) {
  if (root.end - root.start <= figures->biggest.end - figures->biggest.start) {
    return false;
  }
  figures->biggest = root;
  return true;
}

struct visit {
  struct root_scan *scan;
  bool in_stop;
  const char *name; /* of the root that is being scanned */
  uint64_t bytes;   /* so far */
};

static void shade_shared_part(void *context, struct range root) {
  struct visit *visit = context;
  struct root_figures *figures = &visit->scan->figures;
  shade_root(visit->scan->marking, &visit->scan->grey, root);
  visit->bytes += root.end - root.start;
  if (!visit->in_stop) return;
  figures->bytes += root.end - root.start;
  if (note_size(figures, root)) {
    const char *slash = strrchr(visit->name, '/');
    snprintf(figures->biggest_name, sizeof figures->biggest_name, "%s",
             slash ? slash + 1 : visit->name);
  }
}

static void shade_listed(void *context, struct range root, const char *name) {
  ((struct visit *)context)->name = name;
  shade_shared_part(context, root);
}

static void shade_static(void *context, struct range root, const char *name) {
  struct visit *visit = context;
  visit->name = name;
  unbarriered_visit_static(visit->scan->unbarriered, root, visit->in_stop,
                           shade_shared_part, visit);
}

/* Returns the bytes that count toward the pace. A sanitizer has tens of
   megabytes of static data, which must not make cycles rarer than they are
   without it. */
static uint64_t shade_shared(struct root_scan *scan, bool in_stop) {
  struct visit visit = {scan, in_stop, NULL, 0};
  roots_visit_static(scan->roots, shade_static, &visit);
  if (sanitizer_watches_threads() || sanitizer_watches_addresses())
    visit.bytes = 0;
  roots_visit_listed(scan->roots, FULL_CYCLE,
                     load_relaxed(&scan->marking->number), shade_listed,
                     &visit);
  marking_flush(scan->marking, &scan->grey);
  return visit.bytes;
}

uint64_t root_scan_shared(struct root_scan *scan) {
  return shade_shared(scan, false);
}

/* The hook's ranges are stacks as a rule, which lie far apart. To reach one
   takes about as long as to scan this much. */
#define RANGE_COST (4 * KIB)

static void shade_hooked(void *context, struct range root) {
  struct root_scan *scan = context;
  uint64_t bytes = root.end - root.start;
  shade_root(scan->marking, &scan->grey, root);
  scan->figures.bytes += bytes;
  if (bytes > WORD) scan->figures.paced_bytes += RANGE_COST;
}

void root_scan_all(struct root_scan *scan, struct mutator *held,
                   struct hooks *hooks) {
  struct marking *marking = scan->marking;
  struct root_figures *figures = &scan->figures;
  uint64_t start = os_now();
  *figures = (struct root_figures){0};
  hooks_visit_roots(hooks, shade_hooked, scan);
  for (; held; held = held->next_asked) {
    marking_flush(marking, &held->grey);
    figures->bytes += shade_thread(marking, &scan->grey, held);
    if (note_size(figures, thread_roots_top(&held->roots))) {
      snprintf(figures->biggest_name, sizeof figures->biggest_name,
               "the stack of thread %d", load_relaxed(&held->tid));
    }
  }
  uint64_t of_threads = figures->bytes;
  figures->paced_bytes += of_threads + shade_shared(scan, true);
  figures->ns = os_now() - start;
}

bool root_scan_dynamic_tls(struct root_scan *scan, struct mutator *held) {
  struct shade_sink sink = {scan->marking, &scan->grey, false, 0};
  bool complete = true;
  for (; held; held = held->next_asked) {
    complete &=
        thread_locals_visit_dynamic(&held->roots.locals, shade_visited, &sink);
  }
  marking_flush(sink.marking, sink.stack);
  scan->figures.bytes += sink.bytes;
  return complete;
}

static void keep(void *context, uintptr_t word) {
  struct root_scan *scan = context;
  const struct shader shader = shader_for(scan->marking);
  shade(&shader, &scan->grey, word);
}

void root_scan_verify(struct root_scan *scan, struct mutator *held) {
  struct marking *marking = scan->marking;
  if (marking_has_plain_stores(marking)) {
    verifier_allow_plain_stores(marking->verifier);
  }
  while (!verifier_check(marking->verifier, scan->roots, held, keep, scan)) {
    marking_flush(marking, &scan->grey);
    drain_all(marking, NEVER, UINT64_MAX);
  }
}

void root_scan_after_fork(struct root_scan *scan) {
  scan->grey = (struct marker_stack){0};
}
