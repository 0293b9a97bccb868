/* The functions that Ecru cannot honour. Each says so when it is called. */
#include "gc/base/common.h"
#include "gc/os/log.h"
#include "mutator_api/libgc/export.h"

#define SAY_ONCE(consequence)                                     \
  do {                                                            \
    static _Atomic bool said;                                     \
    if (!atomic_exchange(&said, true)) {                          \
      log_line("%s is not supported; %s", __func__, consequence); \
    }                                                             \
  } while (0)

/* Its value is kept for the getter, and 0 needs no word. */
#define UNUSED_SETTING(name, variable, consequence)       \
  EXPORT __typeof__(variable) GC_get_##name(void) {       \
    return plain_load(variable);                          \
  }                                                       \
  EXPORT void GC_set_##name(__typeof__(variable) value) { \
    plain_store(variable, value);                         \
    if (value) SAY_ONCE(consequence);                     \
  }

static void keep_quiet(const char *message) { (void)message; }

EXPORT int GC_find_leak;
static void (*on_thread_event)(int event, void *thread);
static void (*abort_func)(const char *message) = keep_quiet;

UNUSED_SETTING(find_leak, GC_find_leak,
               "garbage is collected, and ECRU_PROFILE shows what stays")
UNUSED_SETTING(on_thread_event, on_thread_event, "the function is never called")
UNUSED_SETTING(abort_func, abort_func, "the function is never called")

EXPORT void GC_set_log_fd(int fd) {
  if (fd != 2) SAY_ONCE("Ecru's lines go to stderr");
}

EXPORT void GC_register_has_static_roots_callback(int (*filter)(const char *,
                                                                void *,
                                                                size_t)) {
  if (filter) SAY_ONCE("the data of every library stays a root");
}

EXPORT void GC_dump_regions(void) { SAY_ONCE("use GC_dump"); }

EXPORT void GC_dump_finalization(void) { SAY_ONCE("use GC_dump"); }

EXPORT void GC_print_free_list(int kind, size_t granules) {
  (void)kind;
  (void)granules;
  SAY_ONCE("Ecru has no such lists");
}

EXPORT void GC_clear_mark_bit(const void *object) {
  (void)object;
  SAY_ONCE("the object lives until no pointer to it is left");
}
