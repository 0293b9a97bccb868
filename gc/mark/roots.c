#include "gc/mark/roots.h"

#include <stdlib.h>

#include "gc/os/memory.h"

/* Of a fiber's frames. Beyond this, the processor fetches ahead by itself. */
#define PREFETCHED_BYTES (4 * KIB)

const char roots_fiber_name[] = "the stack of a fiber";

static struct root *root_of(struct ring *node) {
  return container_of(node, struct root, node);
}

void roots_init(struct roots *roots) {
  lock_init(&roots->lock);
  ring_init(&roots->added);
  ring_init(&roots->internal);
  ring_init(&roots->excluded);
  ring_init(&roots->fibers);
  roots->index = (struct address_table){0};
  roots->excludes_from_added = false;
}

/* A root and a fiber both begin with their node. */
static void free_all(struct ring *list) {
  for (struct ring *node = list->next; node != list;) {
    void *record = node;
    node = node->next;
    free(record);
  }
}

void roots_destroy(struct roots *roots) {
  free_all(&roots->added);
  free_all(&roots->excluded);
  free_all(&roots->fibers);
  address_table_clear(&roots->index);
}

struct root *root_new(struct range range) {
  struct root *root = os_calloc(sizeof *root);
  if (root) root->range = range;
  return root;
}

static void insert(struct roots *roots, struct ring *list, struct ring *node) {
  lock_acquire(&roots->lock);
  ring_insert_before(list->next, node);
  lock_release(&roots->lock);
}

static void take_out(struct roots *roots, struct ring *node) {
  lock_acquire(&roots->lock);
  ring_remove(node);
  lock_release(&roots->lock);
}

void roots_add(struct roots *roots, struct root *root) {
  uintptr_t start = root->range.start;
  lock_acquire(&roots->lock);
  ring_insert_before(roots->added.next, &root->node);
  if (start >= TABLE_LEAST_KEY && !address_table_find(&roots->index, start)) {
    address_table_add(&roots->index,
                      (struct entry){.key = start, .value = root});
  }
  lock_release(&roots->lock);
}

void roots_add_internal(struct roots *roots, struct root *root) {
  insert(roots, &roots->internal, &root->node);
}

void roots_remove_internal(struct roots *roots, struct root *root) {
  take_out(roots, &root->node);
}

void roots_add_fiber(struct roots *roots, struct fiber *fiber) {
  insert(roots, &roots->fibers, &fiber->node);
}

void roots_remove_fiber(struct roots *roots, struct fiber *fiber) {
  take_out(roots, &fiber->node);
}

void roots_seal_fiber(struct roots *roots, struct fiber *fiber) {
  lock_acquire(&roots->lock);
  fiber->sealed = true;
  lock_release(&roots->lock);
}

/* The caller holds the lock. */
static struct root *unindex_or_find(struct roots *roots, struct range range) {
  struct entry *entry = address_table_find(&roots->index, range.start);
  struct root *root = entry ? entry->value : NULL;
  if (root && root->range.end == range.end) {
    address_table_remove(&roots->index, entry);
    return root;
  }
  ring_for_each (node, &roots->added) {
    root = root_of(node);
    if (root->range.start == range.start && root->range.end == range.end) {
      return root;
    }
  }
  return NULL;
}

struct root *roots_remove(struct roots *roots, struct range range) {
  lock_acquire(&roots->lock);
  struct root *found = unindex_or_find(roots, range);
  if (found) ring_remove(&found->node);
  lock_release(&roots->lock);
  return found;
}

static bool encloses(struct range outer, struct range inner) {
  return outer.start <= inner.start && inner.end <= outer.end;
}

struct range roots_find_added(struct roots *roots, struct range region,
                              bool within) {
  struct range found = {0, 0};
  lock_acquire(&roots->lock);
  ring_for_each (node, &roots->added) {
    struct range range = root_of(node)->range;
    if (within ? encloses(region, range) : encloses(range, region)) {
      found = range;
      break;
    }
  }
  lock_release(&roots->lock);
  return found;
}

struct root *roots_take_exclusion(struct roots *roots) {
  lock_acquire(&roots->lock);
  struct ring *node = roots->excluded.next;
  bool any = node != &roots->excluded;
  if (any) ring_remove(node);
  lock_release(&roots->lock);
  return any ? root_of(node) : NULL;
}

void roots_exclude(struct roots *roots, struct root *root) {
  lock_acquire(&roots->lock);
  struct ring *place = roots->excluded.next;
  while (place != &roots->excluded &&
         root_of(place)->range.start < root->range.start) {
    place = place->next;
  }
  ring_insert_before(place, &root->node);
  lock_release(&roots->lock);
}

struct visit {
  struct roots *roots;
  image_visitor *visit;
  void *context;
};

/* The caller holds the lock. */
static void visit_between_exclusions(const struct visit *visit,
                                     struct range data, const char *name) {
  ring_for_each (node, &visit->roots->excluded) {
    struct range gap = root_of(node)->range;
    if (gap.start >= data.end) break;
    if (gap.start > data.start) {
      visit->visit(visit->context, (struct range){data.start, gap.start}, name);
    }
    data.start = max_u64(data.start, gap.end);
  }
  if (data.start < data.end) visit->visit(visit->context, data, name);
}

static void visit_unless_excluded(void *context, struct range data,
                                  const char *name) {
  const struct visit *visit = context;
  lock_acquire(&visit->roots->lock);
  visit_between_exclusions(visit, data, name);
  lock_release(&visit->roots->lock);
}

void roots_visit_static(struct roots *roots, image_visitor *visit,
                        void *context) {
  image_visit_static_data(visit_unless_excluded,
                          &(struct visit){roots, visit, context});
}

/* Notes a visit, unless the last one still holds. Returns whether it does. */
static bool skips(struct fiber *fiber, enum cycle_kind kind, uint64_t number) {
  if (!fiber->sealed || !number) return false;
  struct fiber_scan *last = &fiber->last_scans[kind];
  uint64_t suspensions = load_acquire(&fiber->suspensions);
  bool holds =
      last->cycle && last->suspensions == suspensions &&
      (kind == FULL_CYCLE ? last->cycle == number : last->cycle < number);
  if (!holds) *last = (struct fiber_scan){number, suspensions};
  return holds;
}

/* Stacks lie far apart, so each is fetched while the one before is scanned. */
static void visit_fibers(const struct visit *visit, enum cycle_kind kind,
                         uint64_t number) {
  const char *name = roots_fiber_name;
  struct range fetched = {0, 0};
  ring_for_each (node, &visit->roots->fibers) {
    struct fiber *fiber = container_of(node, struct fiber, node);
    if (skips(fiber, kind, number)) continue;
    struct range frames = {load_relaxed(&fiber->suspended_at),
                           fiber->stack.end};
    if (!frames.start) continue;
    uintptr_t end = min_u64(frames.end, frames.start + PREFETCHED_BYTES);
    for (uintptr_t line = frames.start; line < end; line += CACHE_LINE) {
      __builtin_prefetch((const void *)line);
    }
    if (fetched.start) visit->visit(visit->context, fetched, name);
    fetched = frames;
  }
  if (fetched.start) visit->visit(visit->context, fetched, name);
}

void roots_visit_listed(struct roots *roots, enum cycle_kind kind,
                        uint64_t number, image_visitor *visit, void *context) {
  lock_acquire(&roots->lock);
  ring_for_each (node, &roots->added) {
    static const char name[] = "an added range";
    if (roots->excludes_from_added) {
      visit_between_exclusions(&(struct visit){roots, visit, context},
                               root_of(node)->range, name);
    } else {
      visit(context, root_of(node)->range, name);
    }
  }
  ring_for_each (node, &roots->internal) {
    visit(context, root_of(node)->range, root_of(node)->name);
  }
  visit_fibers(&(struct visit){roots, visit, context}, kind, number);
  lock_release(&roots->lock);
}

void roots_visit(struct roots *roots, image_visitor *visit, void *context) {
  roots_visit_static(roots, visit, context);
  roots_visit_listed(roots, FULL_CYCLE, 0, visit, context);
}
