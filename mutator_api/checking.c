/* The reports of a program built with --ecru-check. */
#include <stdlib.h>
#include <unistd.h>

#include "gc/os/address_table.h"
#include "gc/os/log.h"
#include "mutator_api/caller.h"
#include "mutator_api/compiled.h"
#include "mutator_api/instance.h"

/* The ids of the sites that have been reported. Guarded by
   instance_small_lock. */
static struct address_table reported;

/* The last process to report one. The child of a fork answers for its own. */
static _Atomic pid_t reporter;

struct search {
  uintptr_t slot;
  struct range target;
  bool found;
};

/* A trace function passes the pointers that it has decoded, not their slots. */
static void look_for_slot(void *context, struct range words) {
  struct search *search = context;
  if (range_contains(words, search->slot)) search->found = true;
  for (uintptr_t at = words.start; !search->found && at < words.end;
       at += WORD) {
    search->found = range_contains(search->target, conservative_read(at));
  }
}

/* Whether the marker would follow the pointer, and could miss it. */
static bool needs_barrier(struct mutator *self, uintptr_t slot,
                          uintptr_t pointer) {
  struct collector *collector = collector_of(self);
  struct heap *heap = &collector->heap;
  if (self->unbarriered || unbarriered_barrier(&collector->cycle.unbarriered) !=
                               ECRU_BARRIER_EXPLICIT) {
    return false;
  }
  unsigned kind;
  struct range target = heap_find(heap, pointer, &kind);
  if (!target.start) return false;
  struct range holder = heap_find(heap, slot, &kind);
  if (!holder.start || kind != ECRU_ABI_SCANNED ||
      range_contains(holder, pointer)) {
    return false;
  }
  struct search search = {round_down(slot, WORD), target, false};
  heap_visit_pointers(heap, holder,
                      (struct range){search.slot, search.slot + WORD},
                      look_for_slot, &search);
  return search.found &&
         !handles_include(&collector->references.handles, (void *)target.start);
}

static bool is_first_report(const struct ecru_abi_site *site) {
  uintptr_t key = site->id | TABLE_LEAST_KEY;
  lock_acquire(&instance_small_lock);
  bool first = !address_table_find(&reported, key);
  if (first) address_table_add(&reported, (struct entry){.key = key});
  lock_release(&instance_small_lock);
  return first;
}

/* glibc lets an exit handler call exit. The other handlers still run, and the
   streams are flushed. */
static void fail_at_exit(int status, void *arg) {
  (void)arg;
  if (atomic_exchange(&reporter, 0) != getpid()) return;
  log_line(
      "the stores above need the barrier: use ecru_store or ecru_copy, or mark "
      "one that is meant with ecru_plain");
  if (!status) exit(EXIT_FAILURE);
}

void ecru_abi_check_store(struct ecru_abi_site *site, uintptr_t slot,
                          uintptr_t pointer) {
  if (__atomic_load_n(&site->reported, __ATOMIC_RELAXED)) return;
  struct mutator *self = caller_enter_or_abort("a checked store");
  bool wrong = needs_barrier(self, slot, pointer);
  bool first = wrong && is_first_report(site);
  mutator_leave(self);
  if (wrong) __atomic_store_n(&site->reported, 1, __ATOMIC_RELAXED);
  if (!first) return;
  log_line("%s:%u: in %s: plain store of a collected pointer into %s",
           site->file, site->line, site->function,
           slot % WORD ? "an unaligned field, which is not scanned"
                       : "a collected object");
  if (atomic_exchange(&reporter, getpid()) != getpid()) {
    on_exit(fail_at_exit, NULL);
  }
}
