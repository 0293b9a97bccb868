#include "stress/oracle/place.h"

#include <ecru.h>
#include <stdlib.h>
#include <string.h>

#include "gc/base/common.h"
#include "gc/os/sanitizer.h"
#include "stress/harness/faults.h"
#include "stress/harness/random.h"
#include "stress/harness/report.h"
#include "stress/harness/scrub.h"
#include "stress/harness/stores.h"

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
    *(void **)root_place(i).slot.address = NULL;
    store_relaxed(&root_shadows[i], NULL);
  }
}

void root_places_close(void) {
  despite_faults(ecru_remove_roots(roots[ADDED_RANGE], sizeof static_roots));
  free(roots[ADDED_RANGE]);
}

struct place root_place(size_t index) {
  void **slot = &roots[index % ROOT_KINDS][index / ROOT_KINDS];
  return (struct place){
      {slot, ENCODING_POINTER}, &root_shadows[index], HOME_ROOT};
}

struct place link_place(struct ref holder, size_t index) {
  return (struct place){object_slot(holder, index), &holder.shadow->link[index],
                        HOME_HEAP};
}

struct place pocket_place(struct pocket *pocket) {
  return (struct place){
      {&pocket->slot, ENCODING_POINTER}, &pocket->shadow, HOME_ROOT};
}

/* Claims the place and checks its contents, or returns false if it is busy. */
static bool claim(struct place place, struct ref *contents) {
  struct shadow *shadow =
      atomic_exchange_explicit(place.shadow, &busy, memory_order_relaxed);
  if (shadow == &busy) return false;
  atomic_thread_fence(memory_order_acquire);

  void *pointer = slot_load(place.slot);
  require(shadow ? (uintptr_t)pointer - (uintptr_t)shadow->object < shadow->size
                 : !pointer,
          "the reachable slot at %p was changed: it holds %p, not %p",
          place.slot.address, pointer, shadow ? (void *)shadow->object : NULL);
  *contents = shadow ? ref_to(shadow) : NO_REF;
  object_check(*contents);
  hold(pointer);
  return true;
}

static void release(struct place place, struct ref contents) {
  atomic_thread_fence(memory_order_release);
  store_relaxed(place.shadow, contents.shadow);
}

static void *pointer_into(struct ref ref) {
  if (!ref.object || !one_in(4)) return ref.object;
  size_t size = ref.shadow->size;
  return (char *)ref.object + (one_in(2) ? size - 1 : random_below(size));
}

static void store_and_release(struct place place, struct ref ref) {
  void *pointer = pointer_into(ref);
  if (place.home == HOME_ROOT || stores_plainly()) {
    slot_store_plainly(place.slot, pointer);
  } else if (place.home == HOME_HEAP && one_in(8) &&
             !sanitizer_watches_threads()) {
    /* ecru_copy is not atomic, and ThreadSanitizer cannot see the claim. */
    bool plainly = LEFT_TO_COMPILER && place.slot.encoding == ENCODING_POINTER;
    slot_copy_in(place.slot, pointer, plainly ? memcpy : ecru_copy);
  } else {
    slot_store_with_barrier(place.slot, pointer, place.home == HOME_HEAP);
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

void place_copy_in(struct place place, struct ref ref, copier *copy) {
  struct ref old;
  require(claim(place, &old), "a thread's own place is busy");
  slot_copy_in(place.slot, pointer_into(ref), copy);
  release(place, ref);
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

/* memmove would keep encoded pointers in registers, where nothing finds them.
 */
static void copy_one_by_one(struct ref holder, size_t to, size_t from,
                            size_t count) {
  for (size_t n = 0; n < count; n++) {
    size_t i = to < from ? n : count - 1 - n;
    slot_store_plainly(object_slot(holder, to + i),
                       slot_load(object_slot(holder, from + i)));
  }
}

void links_copy(struct ref holder, size_t to, size_t from, size_t count) {
  char *source = object_slot(holder, from).address;
  struct slot last = object_slot(holder, from + count - 1);
  size_t bytes = (size_t)((char *)last.address - source) + slot_size(last);
  if (omits_barrier() && !holder.shadow->shape) {
    memmove(object_slot(holder, to).address, source, bytes);
  } else if (!stores_plainly()) {
    ecru_copy(object_slot(holder, to).address, source, bytes);
  } else {
    copy_one_by_one(holder, to, from, count);
  }
  memmove(&holder.shadow->link[to], &holder.shadow->link[from],
          count * sizeof holder.shadow->link[0]);
}
