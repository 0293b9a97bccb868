/* Bringing a cycle about: at once, or sooner for the sake of external memory.
 */
#include <errno.h>

#include "gc/alloc/assist.h"
#include "gc/alloc/external.h"
#include "gc/runtime/collector.h"
#include "mutator_api/caller.h"
#include "mutator_api/ecru.h"
#include "mutator_api/forking.h"

static uintptr_t account_entry(uintptr_t *words) {
  int saved_errno = errno;
  forking_recover();
  struct mutator *self = caller_enter();
  if (self) {
    mutator_enter_from(self, (uintptr_t)words);
    external_account(&collector_of(self)->allocator, self, (ptrdiff_t)words[0]);
    mutator_leave_from(self, (uintptr_t)words);
  }
  errno = saved_errno;
  return 0;
}

void ecru_account_external(ptrdiff_t bytes) {
  cpu_call_with_registers_saved((uintptr_t)bytes, 0, 0, account_entry);
}

static uintptr_t collect_entry(uintptr_t *words) {
  int saved_errno = errno;
  forking_recover();
  struct mutator *self = caller_enter();
  if (self) {
    mutator_enter_from(self, (uintptr_t)words);
    struct collector *collector = collector_of(self);
    assist_await_cycle(&collector->allocator, self,
                       cycle_request(&collector->cycle));
    mutator_leave_from(self, (uintptr_t)words);
  }
  errno = saved_errno;
  return 0;
}

void ecru_collect(void) {
  cpu_call_with_registers_saved(0, 0, 0, collect_entry);
}
