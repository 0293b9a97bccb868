#include "mutator_api/profile_thread.h"

struct profile_thread profile_thread;

void profile_thread_ask(void) {
  atomic_store(&profile_thread.asked, true);
  event_signal(&profile_thread.woken);
}

void profile_thread_after_fork(void) {
  atomic_store(&profile_thread.exists, false);
  atomic_store(&profile_thread.asked, false);
}
