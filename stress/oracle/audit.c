#include "stress/oracle/audit.h"

#include <ecru.h>
#include <stdlib.h>

#include "gc/base/common.h"
#include "stress/harness/faults.h"
#include "stress/harness/report.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stage.h"
#include "stress/oracle/place.h"

static struct shadow *living; /* what the last audit found reachable */
static uint64_t visit;        /* the number of the current traversal */

uint64_t cycles_completed(void) {
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  return stats.cycles;
}

static void push(struct shadow **list, struct shadow *shadow) {
  shadow->next = *list;
  *list = shadow;
}

static struct shadow *pop(struct shadow **list) {
  struct shadow *shadow = *list;
  if (shadow) *list = shadow->next;
  return shadow;
}

static void discover(struct shadow **pending, struct shadow *shadow) {
  if (!shadow || shadow->visit == visit) return;
  shadow->visit = visit;
  shadow->next_to_visit = *pending;
  *pending = shadow;
}

/* Visits all that `start` leads to. False if it had been visited already. */
static bool flood(struct shadow *start) {
  struct shadow *pending = NULL;
  discover(&pending, start);
  if (!pending) return false;
  while (pending) {
    struct shadow *shadow = pending;
    pending = shadow->next_to_visit;
    for (size_t i = 0; i < shadow->links; i++) {
      discover(&pending, load_relaxed(&shadow->link[i]));
    }
  }
  return true;
}

/* Sorts every shadow into `living` or the list that it returns. */
static struct shadow *find_garbage(void) {
  visit++;
  for (size_t i = 0; i < ROOT_PLACES; i++) {
    flood(load_relaxed(root_place(i).shadow));
  }
  struct shadow *lists[] = {living, ledger_take()};
  struct shadow *garbage = NULL;
  living = NULL;
  for (size_t i = 0; i < 2; i++) {
    for (struct shadow *shadow; (shadow = pop(&lists[i]));) {
      push(shadow->visit == visit ? &living : &garbage, shadow);
    }
  }
  return garbage;
}

static void check_living(void) {
  for (size_t i = 0; i < ROOT_PLACES; i++) place_get(root_place(i));
  for (struct shadow *shadow = living; shadow; shadow = shadow->next) {
    struct ref ref = ref_to(shadow);
    object_check_whole(ref);
    for (size_t i = 0; i < shadow->links; i++) place_get(link_place(ref, i));
    ecru_safepoint();
  }
}

/* Stale words leave no exact upper bound. */
static void check_type_statistics(void) {
  size_t count = ecru_get_type_stats(NULL, 0);
  struct ecru_type_stats *types = calloc(count + 1, sizeof *types);
  require(types, "no memory is left for the audit");
  ecru_get_type_stats(types, count);
  struct ecru_type_stats counted = {0};
  for (size_t i = 0; i < count; i++) {
    counted.live_objects += types[i].live_objects;
    counted.live_bytes += types[i].live_bytes;
  }
  free(types);

  struct ecru_type_stats known = {0};
  for (struct shadow *shadow = living; shadow; shadow = shadow->next) {
    known.live_objects += shadow->shape != NULL;
    known.live_bytes += shadow->shape ? shadow->size : 0;
  }
  struct ecru_stats stats;
  ecru_get_stats(&stats);
  require(counted.live_objects >= known.live_objects &&
              counted.live_bytes >= known.live_bytes &&
              counted.live_bytes <= stats.peak_heap_bytes,
          "the types' statistics are wrong: %lu objects of %lu bytes, where "
          "%lu of %lu are reachable",
          counted.live_objects, counted.live_bytes, known.live_objects,
          known.live_bytes);
}

static bool survives(const struct shadow *shadow) {
  struct object *object = shadow->object;
  bool found =
      ecru_base(object) == object && object->identity == shadow->identity;
  hold(object);
  return found;
}

/* The fewest pointers that would keep all of `survivors` alive. The first pass
   picks candidates, none of which leads to a later one. The second, going
   backwards, drops those that a later one leads to. */
static size_t count_stale_words(struct shadow *survivors, size_t count) {
  struct shadow **candidates = calloc(count + 1, sizeof(struct shadow *));
  require(candidates, "no memory is left for the audit");
  size_t picked = 0;
  visit++;
  for (struct shadow *shadow = survivors; shadow; shadow = shadow->next) {
    if (flood(shadow)) candidates[picked++] = shadow;
  }
  size_t words = 0;
  visit++;
  while (picked) words += flood(candidates[--picked]);
  free(candidates);
  return words;
}

static void free_shadows(struct shadow *list) {
  while (list) free(pop(&list));
}

static void check_garbage(struct shadow *garbage) {
  struct shadow *survivors = NULL;
  struct shadow *reclaimed = NULL;
  size_t total = 0;
  size_t survived = 0;
  for (struct shadow *shadow; (shadow = pop(&garbage)); total++) {
    bool alive = survives(shadow);
    push(alive ? &survivors : &reclaimed, shadow);
    survived += alive;
    ecru_safepoint();
  }
  size_t words = count_stale_words(survivors, survived);
  require(words <= STALE_WORDS,
          "%zu of %zu unreachable objects were not reclaimed within %d cycles; "
          "it would take %zu stale words to keep them",
          survived, total, RECLAIM_CYCLES, words);
  tally_add(TALLY_RECLAIMED, total - survived);
  tally_add(TALLY_PINNED, survived);
  free_shadows(survivors);
  free_shadows(reclaimed);
}

/* The cycles are ordered by another thread, so that the garbage is examined on
   time however many of them ecru_collect may run. */
struct grace {
  uint64_t last_cycle;
  _Atomic bool collected; /* released by collect, acquired by await_grace */
};

static void *collect(void *grace) {
  scrub();
  ecru_collect();
  store_release(&((struct grace *)grace)->collected, true);
  return NULL;
}

static void *await_grace(void *argument) {
  struct grace *grace = argument;
  while (!load_acquire(&grace->collected) &&
         cycles_completed() < grace->last_cycle) {
    doze(100 * MICROSECOND);
  }
  return NULL;
}

/* Not inlined, so that scrub reaches the addresses that it leaves behind. */
__attribute__((noinline)) static void compare(struct shadow *garbage) {
  check_garbage(garbage);
  check_living();
  check_type_statistics();
  ledger_hand_in();
}

void audit(void) {
  announce("waiting for the audit's cycles");
  scrub();
  struct grace grace = {.last_cycle = cycles_completed() + RECLAIM_CYCLES};
  pthread_t collector;
  despite_faults(ecru_thread_create(&collector, NULL, collect, &grace));
  struct shadow *garbage = find_garbage();
  declare_wait(await_grace, &grace);

  announce("auditing");
  compare(garbage);
  scrub();
  require(ecru_thread_join(collector, NULL) == 0, "a join failed");
  tally_add(TALLY_PROGRESS, 1);
}
