/* Nothing tells of the end of a thread that is not attached. So once the first
   thread has called pthread_exit, a watcher counts the others now and then. */
#include "mutator_api/last_thread.h"

#include <stdlib.h>
#include <unistd.h>

#include "mutator_api/finalizer_thread.h"
#include "mutator_api/instance.h"
#include "mutator_api/profile_thread.h"

#define LONGEST_GAP (250 * MILLISECOND)

static bool only_ecru_is_left(void) {
  instance_lock();
  struct collector *collector = instance_collector();
  unsigned ours = 1 + (finalizer_thread_state() == FINALIZER_SERVING) +
                  atomic_load(&profile_thread.exists) +
                  (collector ? marking_workers(&collector->marking) : 0);
  struct thread_count count = os_count_threads();
  instance_unlock();
  return count.first_has_exited && count.living == ours;
}

static void *watch(void *unused) {
  os_set_name("ecru-exit");
  pthread_detach(pthread_self());
  for (uint64_t gap = MILLISECOND; !only_ecru_is_left();
       gap = min_u64(2 * gap, LONGEST_GAP)) {
    os_sleep(gap);
  }
  exit(EXIT_SUCCESS); /* as libc does for the last thread */
  return unused;
}

static void start_watcher(void *unused) {
  (void)unused;
  pthread_t thread;
  /* A watcher that could never find out would itself keep the process. */
  if (os_count_threads().living) os_start_thread(&thread, watch, NULL);
}

__attribute__((constructor(101))) void last_thread_watch_first(void) {
  static pthread_key_t key;
  static bool has_key;
  if (os_thread_id() != getpid()) return;
  has_key = has_key || pthread_key_create(&key, start_watcher) == 0;
  if (has_key) pthread_setspecific(key, &key);
}
