#include "gc/refs/finalizers.h"

#include "gc/mark/barrier.h"
#include "gc/os/chaos.h"

/* While records are due, two must finish for each new one that is registered.
   The backlog is then gone before the next one has grown to half its size. */
#define DEBT_PER_RECORD 2
#define MOST_DEBT 4096

/* A large object counts as one more record for each of these. */
#define BYTES_PER_RECORD (4 * KIB)

/* Waiters are woken after this many. */
#define WAKE_EVERY 32

/* How long to wait for a finalizer. One that takes longer may itself be waiting
   for the waiting thread. */
#define PATIENCE SECOND

static void add_root(struct roots *roots, struct root *root,
                     struct finalizer **head, const char *name) {
  root->range = (struct range){(uintptr_t)head, (uintptr_t)(head + 1)};
  root->name = name;
  roots_add_internal(roots, root);
}

void finalizers_init(struct finalizers *finalizers, struct roots *roots) {
  lock_init(&finalizers->lock);
  add_root(roots, &finalizers->roots[0], &finalizers->registered,
           "the list of finalizers and their arguments");
  add_root(roots, &finalizers->roots[1], &finalizers->due.first,
           "the queue of finalizers that are due");
}

int64_t finalizers_weigh(struct heap *heap, uintptr_t object) {
  unsigned kind;
  struct range cell = heap_find(heap, object, &kind);
  return (int64_t)(1 + (cell.end - cell.start) / BYTES_PER_RECORD);
}

bool finalizers_register(struct finalizers *finalizers, struct marking *marking,
                         struct mutator *self, struct finalizer *record) {
  uintptr_t object = ~record->object;
  int64_t weight = finalizers_weigh(marking->heap, object);
  barrier_stored(marking, self, &record->arg, record->arg);
  lock_acquire(&finalizers->lock);
  struct finalizer *next = finalizers->registered;
  record->next = next;
  finalizers->registered = record;
  lock_release(&finalizers->lock);
  barrier_shade(marking, self, next);
  add_relaxed(self->finalizes ? &finalizers->kept : &finalizers->added, 1);
  add_relaxed(&finalizers->debt, DEBT_PER_RECORD * weight);
  /* Every record survives, so the links between them need no logging. */
  remembered_keep(&marking->remembered, self, (uintptr_t)record);
  return remembered_keep(&marking->remembered, self, object);
}

/* Waits for progress. Returns false if there is none to be expected. */
static bool await_progress(struct finalizers *finalizers, struct mutator *self,
                           uint32_t seen) {
  uint64_t finished = atomic_load(&finalizers->finished);
  if (load_relaxed(&finalizers->stuck_at) == finished + 1) return false;
  uint64_t deadline = os_now() + PATIENCE;
  mutator_wait(self, &finalizers->advanced, seen, deadline);
  if (os_now() >= deadline && atomic_load(&finalizers->finished) == finished) {
    store_relaxed(&finalizers->stuck_at, finished + 1);
  }
  return true;
}

void finalizers_keep_pace(struct finalizers *finalizers, struct mutator *self) {
  uint64_t start = 0;
  for (;;) {
    uint32_t seen = event_peek(&finalizers->advanced);
    if (load_relaxed(&finalizers->debt) <= MOST_DEBT ||
        !finalizers_pending(finalizers)) {
      break;
    }
    uint64_t now = os_now();
    if (!await_progress(finalizers, self, seen)) break;
    if (!start) start = now;
  }
  if (start) mutator_note_pause(self, ECRU_PAUSE_STALL, start);
}

void finalizers_await(struct finalizers *finalizers, struct mutator *self,
                      bool patient) {
  uint64_t target = atomic_load(&finalizers->made_due);
  for (;;) {
    uint32_t seen = event_peek(&finalizers->advanced);
    if (atomic_load(&finalizers->finished) >= target) return;
    if (await_progress(finalizers, self, seen)) continue;
    if (!patient) return;
    mutator_wait(self, &finalizers->advanced, seen, os_now() + PATIENCE);
  }
}

struct finalizer *finalizers_take(struct finalizers *finalizers,
                                  struct marking *marking,
                                  struct mutator *self) {
  lock_acquire(&finalizers->lock);
  struct finalizer *record = finalizers->due.first;
  struct finalizer *next = record ? record->next : NULL;
  if (record) {
    finalizers->due.first = next;
    finalizers->due.count--;
    finalizers->taken++;
    record->next = NULL;
  }
  lock_release(&finalizers->lock);
  /* A root needs no barrier. But without one here, the rest of the queue might
     stay unmarked until the flip, and lengthen that pause. */
  barrier_shade(marking, self, next);
  return record;
}

void finalizers_finish(struct finalizers *finalizers, int64_t weight,
                       bool ran) {
  add_relaxed(&finalizers->run, ran);
  add_relaxed(&finalizers->debt, -weight);
  add_relaxed(&finalizers->due_weight, 1 - weight);
  uint64_t finished = atomic_fetch_add(&finalizers->finished, 1) + 1;
  if (weight > 1 || finished % WAKE_EVERY == 0 ||
      !finalizers_pending(finalizers)) {
    event_signal(&finalizers->advanced);
  }
}

void finalizers_abandon_running(struct finalizers *finalizers) {
  atomic_store(&finalizers->finished, finalizers->taken);
}

static void append(struct finalizer_list *list, struct finalizer_list more) {
  if (!more.count) return;
  *(list->count ? &list->last->next : &list->first) = more.first;
  list->last = more.last;
  list->count += more.count;
}

bool finalizers_begin(struct finalizers *finalizers) {
  lock_acquire(&finalizers->lock);
  finalizers->unseen = finalizers->registered;
  finalizers->registered = NULL;
  lock_release(&finalizers->lock);
  store_relaxed(&finalizers->added, 0);
  store_relaxed(&finalizers->kept, 0);
  return finalizers->unseen != NULL;
}

bool finalizers_condemn_step(struct finalizers *finalizers, struct heap *heap,
                             size_t most) {
  struct finalizer_list spared = {0};
  for (; finalizers->unseen && most; most--) {
    struct finalizer *record = finalizers->unseen;
    finalizers->unseen = record->next;
    record->next = NULL;
    if (!atomic_load(&record->fn)) continue;
    append(
        heap_is_ecru(heap, ~record->object) ? &finalizers->condemned : &spared,
        (struct finalizer_list){record, record, 1});
  }
  chaos_yield();
  if (spared.count) {
    add_relaxed(&finalizers->kept, spared.count);
    lock_acquire(&finalizers->lock);
    spared.last->next = finalizers->registered;
    finalizers->registered = spared.first;
    lock_release(&finalizers->lock);
  }
  finalizers->to_revive = finalizers->condemned.first;
  return !finalizers->unseen;
}

bool finalizers_revive_step(struct finalizers *finalizers,
                            struct marking *marking, size_t most) {
  const struct shader shader = shader_for(marking);
  struct marker_stack grey = {0};
  for (; finalizers->to_revive && most; most--) {
    struct finalizer *record = finalizers->to_revive;
    finalizers->to_revive = record->next;
    record->object = ~record->object;
    finalizers->condemned_weight +=
        finalizers_weigh(marking->heap, record->object) - 1;
    shade(&shader, &grey, record->object);
  }
  marking_flush(marking, &grey);
  return !finalizers->to_revive;
}

uint64_t finalizers_due_bytes(struct finalizers *finalizers) {
  /* An object that has grown since it was revived takes too much off. */
  int64_t weight = load_relaxed(&finalizers->due_weight);
  return weight > 0 ? (uint64_t)weight * BYTES_PER_RECORD : 0;
}

void finalizers_make_due(struct finalizers *finalizers) {
  struct finalizer_list condemned = finalizers->condemned;
  if (!condemned.count) return;
  finalizers->condemned = (struct finalizer_list){0};
  /* Start the weights afresh, unless an earlier backlog is still being worked
     off. */
  if (!finalizers_pending(finalizers)) {
    store_relaxed(&finalizers->debt, 0);
    store_relaxed(&finalizers->due_weight, 0);
  }
  add_relaxed(&finalizers->due_weight, finalizers->condemned_weight);
  finalizers->condemned_weight = 0;
  atomic_fetch_add(&finalizers->made_due, condemned.count);
  lock_acquire(&finalizers->lock);
  append(&finalizers->due, condemned);
  lock_release(&finalizers->lock);
  event_signal(&finalizers->arrived);
}
