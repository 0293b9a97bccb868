#include "mutator_api/libgc/tuning.h"

#include <errno.h>
#include <signal.h>

#include "gc/base/common.h"
#include "gc/base/text.h"
#include "gc/os/log.h"
#include "gc/settings/settings.h"
#include "mutator_api/instance.h"
#include "mutator_api/libgc/environment.h"
#include "mutator_api/libgc/export.h"
#include "mutator_api/libgc/termination.h"

/* With these the heap is about the size of Boehm's at its default divisor. */
#define DEFAULT_DIVISOR 3
#define DEFAULT_GROWTH 75
#define DEFAULT_HEAP_MIN (2 * MIB)

#define MOST_BYTES ((size_t)1 << 48)

EXPORT int GC_all_interior_pointers = 1;
EXPORT uintptr_t GC_free_space_divisor = DEFAULT_DIVISOR;

_Atomic size_t tuning_padding;

/* For each of these, 0 means Ecru's default. */
static size_t max_heap_size;
static unsigned markers;
static int suspend_signal;

static size_t heap_min = DEFAULT_HEAP_MIN;

size_t tuning_heap_growth(void) {
  uintptr_t divisor = max_u64(plain_load(GC_free_space_divisor), 1);
  return max_u64(DEFAULT_GROWTH * DEFAULT_DIVISOR / divisor, 1);
}

size_t tuning_heap_limit(void) {
  size_t bytes = plain_load(max_heap_size);
  return bytes && bytes < MOST_BYTES ? max_u64(bytes, MIB) : 0;
}

size_t tuning_heap_min(void) { return plain_load(heap_min); }

int tuning_signal(void) { return suspend_signal ? suspend_signal : SIGURG; }

void tuning_set_divisor(uintptr_t divisor) {
  plain_store(GC_free_space_divisor, divisor);
}

void tuning_set_heap_limit(size_t bytes) { plain_store(max_heap_size, bytes); }

void tuning_set_heap_min(size_t bytes) { plain_store(heap_min, bytes); }

/* As in Boehm, the variables override what the program has set so far. */
static void adopt(struct environment given) {
  if (given.initial_heap_size)
    heap_min = min_u64(given.initial_heap_size, MOST_BYTES);
  if (given.maximum_heap_size) max_heap_size = given.maximum_heap_size;
  if (given.free_space_divisor) tuning_set_divisor(given.free_space_divisor);
  if (given.markers) markers = (unsigned)min_u64(given.markers, UINT32_MAX);
  if (given.all_interior_pointers) GC_all_interior_pointers = 1;
  if (given.dont_gc) termination_disable_by(1);
}

int tuning_start_ecru(void) {
  struct environment given = environment_read();
  adopt(given);
  store_relaxed(&tuning_padding, GC_all_interior_pointers != 0);
  char buffer[256];
  struct text list = text_in(buffer, sizeof buffer);
  text_add(&list, "barrier=pages,heap_growth=%zu,heap_min=%zu",
           tuning_heap_growth(), heap_min);
  if (tuning_heap_limit())
    text_add(&list, ",heap_limit=%zu", tuning_heap_limit());
  /* Boehm counts the thread that allocates as a marker. */
  if (markers) {
    text_add(&list, ",scan_threads=%u",
             (unsigned)min_u64(markers - 1, SCAN_THREADS_MAX));
  }
  if (given.print_stats) text_add(&list, ",log=on");
  if (suspend_signal) text_add(&list, ",signal=%d", suspend_signal);
  int error = ecru_init(buffer);
  if (error == EINVAL) log_fatal("give GC_set_suspend_signal another signal");
  return error;
}

EXPORT uintptr_t GC_get_free_space_divisor(void) {
  return plain_load(GC_free_space_divisor);
}

EXPORT void GC_set_all_interior_pointers(int on) {
  plain_store(GC_all_interior_pointers, on != 0);
  store_relaxed(&tuning_padding, on != 0);
}

EXPORT int GC_get_all_interior_pointers(void) {
  return plain_load(GC_all_interior_pointers);
}

EXPORT void GC_set_markers_count(unsigned count) { markers = count; }

EXPORT void GC_set_suspend_signal(int signal) { suspend_signal = signal; }

static int executable;

bool tuning_wants_executable(void) { return plain_load(executable); }

EXPORT int GC_get_pages_executable(void) { return plain_load(executable); }

EXPORT void GC_set_pages_executable(int on) {
  if (on && !executable && instance_collector()) {
    log_fatal("call GC_set_pages_executable before the collector starts");
  }
  if (!instance_collector()) plain_store(executable, on != 0);
}
