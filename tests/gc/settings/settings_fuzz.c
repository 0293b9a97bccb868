#include "tests/gc/settings/settings_fuzz.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gc/os/log.h"
#include "gc/settings/table.h"

static void require(bool kept, const char *promise) {
  if (!kept) log_fatal("broken promise: %s", promise);
}

/* Padding is zero in both, from settings_default. */
static bool same(const void *a, const void *b) {
  return memcmp(a, b, sizeof(struct settings)) == 0;
}

/* Printing a value and assigning it again also checks its range. */
static void check_values(const struct settings *settings) {
  for (size_t i = 0; i < setting_count; i++) {
    const struct setting *setting = &setting_table[i];
    char value[8192];
    struct text text = text_in(value, sizeof value);
    setting_print_value(&text, setting, settings);
    for (const char *byte = value; *byte; byte++) {
      require((unsigned char)*byte >= ' ', "a value prints as one line");
    }
    if (setting->type == SETTING_PATH) continue; /* printed with escapes */
    struct settings copy;
    memcpy(&copy, settings, sizeof copy);
    require(setting_store(setting, &copy, slice_of(value)),
            "a value in force is allowed");
    require(same(&copy, settings), "a printed value reads back the same");
  }
}

static void check_outcome(int error, const struct settings *before,
                          const struct settings *after) {
  require(error == 0 || error == EINVAL, "the only error is EINVAL");
  if (same(before, after)) return;
  require(error == 0, "a refusal changes nothing");
  check_values(after);
}

static void read_variable(struct settings *settings, const char *input) {
  char *entries[2] = {NULL, NULL};
  if (asprintf(&entries[0], "ECRU_%s", input) < 0) abort();
  char **real = environ;
  environ = entries;
  settings_read_environment(settings);
  environ = real;
  free(entries[0]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  char *input = calloc(1, size + 1);
  if (!input) abort();
  if (size) memcpy(input, data, size);
  struct settings before;
  struct settings after;
  settings_default(&before, &(struct machine){.cpus = 1});

  memcpy(&after, &before, sizeof after);
  check_outcome(settings_parse(&after, input), &before, &after);

  memcpy(&after, &before, sizeof after);
  read_variable(&after, input);
  check_outcome(0, &before, &after);

  for (size_t i = 0; i < setting_count; i++) {
    memcpy(&after, &before, sizeof after);
    int error = settings_assign(&after, setting_table[i].name, input, false);
    check_outcome(error, &before, &after);
  }
  free(input);
  return 0;
}
