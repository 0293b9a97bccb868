#include "mutator_api/libgc/environment.h"

#include <stdlib.h>

#include "gc/os/log.h"
#include "gc/settings/table.h"
#include "gc/settings/values.h"

static size_t read_number(const char *name, const char *expected,
                          bool (*parse)(struct slice, int64_t *)) {
  const char *given = secure_getenv(name);
  struct slice value = value_unwrap(slice_of(given ? given : ""));
  int64_t number = 0;
  if (!value.length || (parse(value, &number) && number > 0)) {
    return (size_t)number;
  }
  char shown[512];
  struct text text = text_in(shown, sizeof shown);
  setting_quote(&text, value);
  log_line("%s=%s is not %s, and is ignored", name, shown, expected);
  return 0;
}

static size_t read_size(const char *name) {
  return read_number(name, "a size such as 512M", value_parse_size);
}

static size_t read_count(const char *name) {
  return read_number(name, "a number from 1 up", value_parse_integer);
}

/* For Boehm a switch is on if it is set at all, even to 0. */
struct environment environment_read(void) {
  static const char *const refused[][2] = {
      {"GC_FIND_LEAK", "ECRU_PROFILE"},
      {"GC_LOG_FILE", "a redirection of stderr"},
      {"GC_DUMP_REGULARLY", "ECRU_LOG"},
  };
  for (size_t i = 0; i < sizeof refused / sizeof *refused; i++) {
    if (secure_getenv(refused[i][0])) {
      log_line("%s is ignored; use %s", refused[i][0], refused[i][1]);
    }
  }
  size_t markers = read_count("GC_MARKERS");
  return (struct environment){
      .initial_heap_size = read_size("GC_INITIAL_HEAP_SIZE"),
      .maximum_heap_size = read_size("GC_MAXIMUM_HEAP_SIZE"),
      .free_space_divisor = read_count("GC_FREE_SPACE_DIVISOR"),
      .markers = markers ? markers : read_count("GC_NPROCS"),
      .dont_gc = secure_getenv("GC_DONT_GC") != NULL,
      .print_stats = secure_getenv("GC_PRINT_STATS") ||
                     secure_getenv("GC_PRINT_VERBOSE_STATS"),
      .all_interior_pointers =
          secure_getenv("GC_ALL_INTERIOR_POINTERS") != NULL};
}
