/* Handles and weak references. */
#include "gc/os/log.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"

struct ecru_handle *ecru_handle_create(void *object) {
  struct handle *handle = ecru_alloc(sizeof *handle);
  if (!handle) return NULL;
  struct mutator *self = caller_enter();
  struct collector *collector = collector_of(self);
  handles_add(&collector->references.handles, &collector->marking, self, handle,
              object);
  mutator_leave(self);
  return (struct ecru_handle *)handle;
}

void *ecru_handle_get(const struct ecru_handle *handle) {
  /* The thread is about to hold a pointer, and may not have allocated. */
  mutator_leave(caller_enter_or_abort("ecru_handle_get"));
  return handle ? ((const struct handle *)handle)->object : NULL;
}

void ecru_handle_release(struct ecru_handle *handle) {
  if (!handle) return;
  struct mutator *self = caller_enter_or_abort("ecru_handle_release");
  struct collector *collector = collector_of(self);
  bool listed =
      handles_remove(&collector->references.handles, &collector->marking, self,
                     (struct handle *)handle);
  mutator_leave(self);
  if (!listed) log_line("the handle %p was released twice", (void *)handle);
}

struct ecru_weak *ecru_weak_create(void *object) {
  struct weak *weak = ecru_alloc_data(sizeof *weak);
  if (!weak) return NULL;
  struct mutator *self = caller_enter();
  struct collector *collector = collector_of(self);
  weak_init(&collector->references.weak, &collector->marking, self, weak,
            (uintptr_t)object);
  mutator_leave(self);
  return (struct ecru_weak *)weak;
}

void *ecru_weak_get(struct ecru_weak *weak) {
  if (!weak) return NULL;
  struct mutator *self = caller_enter_or_abort("ecru_weak_get");
  struct collector *collector = collector_of(self);
  uintptr_t target = weak_read(&collector->references.weak, &collector->heap,
                               (struct weak *)weak);
  mutator_leave(self);
  ecru_keep_alive(target);
  return (void *)target;
}
