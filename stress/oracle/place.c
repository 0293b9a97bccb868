#include "stress/oracle/place.h"

#include <ecru.h>
#include <stdlib.h>
#include <string.h>

#include "gc/base/common.h"
#include "gc/base/sanitizer.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/scrub.h"

static struct shadow busy; /* what a claimed shadow slot points to */

enum { STATIC_DATA, ADDED_RANGE, MAIN_THREAD, ROOT_KINDS };

static void *static_roots[(ROOT_PLACES + ROOT_KINDS - 1) / ROOT_KINDS];
static _Thread_local void *thread_roots[COUNT_OF(static_roots)];
static void **roots[ROOT_KINDS];
static _Atomic(struct shadow *) root_shadows[ROOT_PLACES];

void root_places_open(void) {
  roots[STATIC_DATA] = static_roots;
  roots[MAIN_THREAD] = thread_roots;
  roots[ADDED_RANGE] = calloc(1, sizeof static_roots);
  require(roots[ADDED_RANGE], "no memory is left for the roots");
  despite_faults(ecru_add_roots(roots[ADDED_RANGE], sizeof static_roots));
}

void root_places_clear(void) {
  for (size_t i = 0; i < ROOT_PLACES; i++) {
    *root_place(i).slot = NULL;
    store_relaxed(&root_shadows[i], NULL);
  }
}

void root_places_close(void) {
  despite_faults(ecru_remove_roots(roots[ADDED_RANGE], sizeof static_roots));
  free(roots[ADDED_RANGE]);
}

struct place root_place(size_t index) {
  return (struct place){&roots[index % ROOT_KINDS][index / ROOT_KINDS],
                        &root_shadows[index], false};
}

struct place link_place(struct ref holder, size_t index) {
  return (struct place){&holder.object->link[index],
                        &holder.shadow->link[index], true};
}

struct place pocket_place(struct pocket *pocket) {
  return (struct place){&pocket->slot, &pocket->shadow, false};
}

/* Claims the place and checks its contents, or returns false if it is busy. */
static bool claim(struct place place, struct ref *contents) {
  struct shadow *shadow =
      atomic_exchange_explicit(place.shadow, &busy, memory_order_relaxed);
  if (shadow == &busy) return false;
  atomic_thread_fence(memory_order_acquire);

  void *pointer = ecru_load(place.slot);
  require(shadow ? (uintptr_t)pointer - (uintptr_t)shadow->object < shadow->size
                 : !pointer,
          "the reachable slot at %p was changed: it holds %p, not %p",
          (void *)place.slot, pointer, shadow ? (void *)shadow->object : NULL);
  *contents = shadow ? ref_to(shadow) : NO_REF;
  object_check(*contents);
  hold(pointer);
  return true;
}

static void release(struct place place, struct ref contents) {
  atomic_thread_fence(memory_order_release);
  store_relaxed(place.shadow, contents.shadow);
}

static void store_in_heap(void **slot, void *pointer) {
  void *old = ecru_load(slot);
  /* ecru_copy is not atomic, and ThreadSanitizer cannot see the claim. */
  if (one_in(8) && !sanitizer_watches_threads()) {
    ecru_copy(slot, &pointer, sizeof pointer);
    return;
  }
  switch (random_below(4)) {
    case 0:
      require(ecru_exchange(slot, pointer) == old, "ecru_exchange went wrong");
      break;
    case 1:
      require(ecru_cas(slot, &old, pointer), "an uncontended ecru_cas failed");
      break;
    default:
      ecru_store(slot, pointer);
  }
}

static void store_and_release(struct place place, struct ref ref) {
  char *pointer = (char *)ref.object;
  if (pointer && one_in(4)) {
    size_t size = ref.shadow->size;
    pointer += one_in(2) ? size - 1 : random_below(size);
  }
  if (place.in_heap) {
    store_in_heap(place.slot, pointer);
  } else {
    __atomic_store_n(place.slot, pointer, __ATOMIC_RELEASE);
  }
  release(place, ref);
}

struct ref place_get(struct place place) {
  struct ref contents = NO_REF;
  if (claim(place, &contents)) release(place, contents);
  return contents;
}

void place_put(struct place place, struct ref ref) {
  struct ref old;
  if (claim(place, &old)) store_and_release(place, ref);
}

void place_swap(struct place one, struct place other) {
  struct ref from_one;
  struct ref from_other;
  if (!claim(one, &from_one)) return;
  if (claim(other, &from_other)) {
    store_and_release(one, from_other);
    store_and_release(other, from_one);
  } else {
    release(one, from_one);
  }
}

void links_copy(struct ref to, size_t to_index, struct ref from,
                size_t from_index, size_t count) {
  ecru_copy(&to.object->link[to_index], &from.object->link[from_index],
            count * sizeof(void *));
  memmove(&to.shadow->link[to_index], &from.shadow->link[from_index],
          count * sizeof to.shadow->link[0]);
}
