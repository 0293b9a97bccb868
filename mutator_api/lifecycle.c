/* Starting the collector, changing its settings, and shutting it down. */
#include <errno.h>

#include "gc/os/log.h"
#include "mutator_api/blocking.h"
#include "mutator_api/caller.h"
#include "mutator_api/finalizer_thread.h"
#include "mutator_api/finalizing.h"
#include "mutator_api/launch_records.h"
#include "mutator_api/pins.h"
#include "mutator_api/posix_link.h"
#include "mutator_api/profiling.h"
#include "mutator_api/runtime.h"

int ecru_init(const char *list) {
  int error = runtime_start(list);
  return error ? error : ecru_thread_attach();
}

struct change {
  const char *name;
  const char *value;
  int error;
};

static void apply_change(struct collector *collector, void *arg) {
  (void)collector;
  struct change *change = arg;
  change->error = instance_set(change->name, change->value);
}

int ecru_set(const char *name, const char *value) {
  struct change change = {name, value, ENOMEM};
  runtime_call(apply_change, &change);
  return change.error;
}

/* Takes the lock and keeps it, so that no thread can attach afterwards. */
static void *lock_and_count_threads(void *count) {
  instance_lock();
  struct collector *collector = instance_collector();
  *(unsigned *)count =
      collector ? world_count_attached(&collector->world) + launch_starting()
                : 0;
  return collector;
}

void ecru_shutdown(void) {
  if (blocking_in_call() || finalizer_thread_is_caller()) {
    log_line("ecru_shutdown does nothing in a finalizer or a blocking call");
    return;
  }
  if (ecru_abi_top_frame ||
      (caller_is_attached() && caller_record()->roots.scope)) {
    log_line(
        "ecru_shutdown does nothing with a frame pushed, or inside "
        "ecru_call_precise");
    return;
  }
  finalizing_stop();
  profiling_stop();
  unsigned threads;
  struct collector *collector =
      blocking_call_privately(lock_and_count_threads, &threads);
  threads -= caller_is_attached();
  if (collector && threads) {
    log_line(
        "ecru_shutdown does nothing, because %u other thread%s still attached; "
        "join or detach them first",
        threads, threads == 1 ? " is" : "s are");
    finalizing_resume();
    profiling_resume(collector);
  } else if (collector) {
    ecru_thread_detach();
    posix_link_stop();
    launch_forget_results(&collector->roots);
    finalizer_thread_set(FINALIZER_UNNEEDED);
    pins_forget();
    profiling_forget();
    instance_destroy();
  }
  instance_unlock();
}
