#include "gc/mark/deferred.h"

void deferred_add(struct deferred *deferred, struct deferred_object object) {
  lock_acquire(&deferred->lock);
  if (!address_table_find(&deferred->known, object.start)) {
    deferred->failed |=
        !buffer_append(&deferred->objects, &object, sizeof object) ||
        !address_table_add(&deferred->known,
                           (struct entry){.key = object.start});
  }
  lock_release(&deferred->lock);
}

void deferred_clear(struct deferred *deferred) {
  lock_acquire(&deferred->lock);
  address_table_clear(&deferred->known);
  buffer_clear(&deferred->objects);
  deferred->traced = 0;
  deferred->failed = false;
  lock_release(&deferred->lock);
}

void deferred_rewind(struct deferred *deferred) {
  lock_acquire(&deferred->lock);
  deferred->traced = 0;
  lock_release(&deferred->lock);
}

/* Its start is 0 if there is none. */
static struct deferred_object take_untraced(struct deferred *deferred) {
  struct deferred_object object = {0};
  lock_acquire(&deferred->lock);
  if (deferred->traced <
      buffer_count(&deferred->objects, struct deferred_object)) {
    object =
        ((struct deferred_object *)deferred->objects.start)[deferred->traced++];
  }
  lock_release(&deferred->lock);
  return object;
}

bool deferred_trace(struct deferred *deferred, range_visitor *visit,
                    void *context) {
  bool any = false;
  for (struct deferred_object object; (object = take_untraced(deferred)).start;
       any = true) {
    object.trace(object, visit, context);
  }
  return any;
}

bool deferred_has_failed(struct deferred *deferred) {
  lock_acquire(&deferred->lock);
  bool failed = deferred->failed;
  lock_release(&deferred->lock);
  return failed;
}
