#include "gc/refs/handles.h"

#include "gc/mark/barrier.h"

void handles_init(struct handles *handles, struct roots *roots) {
  lock_init(&handles->lock);
  handles->root.range = (struct range){(uintptr_t)&handles->first,
                                       (uintptr_t)(&handles->first + 1)};
  handles->root.name = "the list of handles";
  roots_add_internal(roots, &handles->root);
}

/* The lock orders the links between mutators. A marker may read an old link or
   a new one, so every pointer that is stored goes through the barrier. */

void handles_add(struct handles *handles, struct marking *marking,
                 struct mutator *self, struct handle *handle, void *object) {
  handle->object = object;
  lock_acquire(&handles->lock);
  struct handle *next = handles->first;
  handle->next = next;
  if (next) next->previous = handle;
  handles->first = handle;
  lock_release(&handles->lock);
  barrier_stored(marking, self, &handle->object, object);
  barrier_stored(marking, self, &handle->next, next);
  if (next) barrier_stored(marking, self, &next->previous, handle);
}

bool handles_include(struct handles *handles, const void *object) {
  lock_acquire(&handles->lock);
  const struct handle *handle = handles->first;
  while (handle && handle != object) handle = handle->next;
  lock_release(&handles->lock);
  return handle != NULL;
}

bool handles_remove(struct handles *handles, struct marking *marking,
                    struct mutator *self, struct handle *handle) {
  lock_acquire(&handles->lock);
  struct handle *next = handle->next;
  struct handle *previous = handle->previous;
  bool listed = previous || handles->first == handle;
  if (listed) {
    *(previous ? &previous->next : &handles->first) = next;
    if (next) next->previous = previous;
    *handle = (struct handle){0};
  }
  lock_release(&handles->lock);
  barrier_stored(marking, self, previous ? &previous->next : &handles->first,
                 next);
  if (next) barrier_stored(marking, self, &next->previous, previous);
  return listed;
}
