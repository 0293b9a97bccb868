#include "mutator_api/stores.h"

#include <string.h>

#include "gc/mark/barrier.h"
#include "gc/os/chaos.h"
#include "gc/os/log.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"

/* Bytes copied between safepoints. */
#define CHUNK (16 * KIB)

static struct mutator *enter_barrier(void) {
  chaos_yield();
  return likely(caller_is_running()) ? caller_enter()
                                     : caller_enter_or_abort("ecru_store");
}

/* Code from ecru-cc gets here with no call in its source. */
static void refuse_signal_handler(void) {
  struct mutator *self =
      caller_is_running() ? caller_running() : caller_record();
  if (unlikely(self && load_relaxed(&self->in_library))) {
    log_fatal(
        "a signal handler has stored a pointer into a collected object while "
        "its thread was inside Ecru; let the handler set a flag instead");
  }
}

void stores_barrier(uintptr_t pointer, uintptr_t slot) {
  refuse_signal_handler();
  struct mutator *self = enter_barrier();
  barrier_stored(&collector_of(self)->marking, self, (void *)slot,
                 (void *)pointer);
  mutator_leave(self);
}

void ecru_abi_shade(uintptr_t pointer) {
  struct mutator *self = enter_barrier();
  struct marking *marking = &collector_of(self)->marking;
  remembered_miss_slot(&marking->remembered);
  barrier_shade(marking, self, (void *)pointer);
  mutator_leave(self);
}

/* No register holds the pointers that are copied, so no handshake may come
   between a chunk's copy and its barrier. */
static void copy_chunk(struct mutator *self, char *to, const char *from,
                       size_t bytes) {
  memmove(to, from, bytes);
  chaos_yield();
  barrier_copied(&collector_of(self)->marking, self,
                 (struct range){(uintptr_t)to, (uintptr_t)to + bytes});
  mutator_poll(self);
}

void *ecru_copy(void *to, const void *from, size_t bytes) {
  if (!bytes) return to;
  refuse_signal_handler();
  struct mutator *self = caller_enter_or_abort("ecru_copy");
  uintptr_t start = (uintptr_t)to;
  bool backwards = start - (uintptr_t)from < bytes;
  /* Chunks end at aligned addresses, so that none splits a pointer. */
  for (size_t low = 0, high = bytes; low < high;) {
    size_t first = low;
    size_t end = high;
    if (backwards) {
      first = max_u64(round_down(start + high - 1, CHUNK), start) - start;
      high = first;
    } else {
      end = min_u64(round_down(start + low, CHUNK) + CHUNK - start, bytes);
      low = end;
    }
    copy_chunk(self, (char *)to + first, (const char *)from + first,
               end - first);
  }
  mutator_leave(self);
  ecru_keep_alive(from);
  ecru_keep_alive(to);
  return to;
}

void ecru_unbarriered_begin(void) {
  struct mutator *self = caller_enter_or_abort("ecru_unbarriered_begin");
  unbarriered_enter(&collector_of(self)->cycle.unbarriered, self);
  mutator_leave(self);
}

void ecru_unbarriered_end(void) {
  struct mutator *self = caller_enter_or_abort("ecru_unbarriered_end");
  bool inside = self->unbarriered != 0;
  unbarriered_leave(&collector_of(self)->cycle.unbarriered, self, inside);
  mutator_leave(self);
  if (!inside) {
    log_line("ecru_unbarriered_end was called without ecru_unbarriered_begin");
  }
}
