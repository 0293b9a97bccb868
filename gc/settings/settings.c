#include "gc/settings/settings.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "gc/base/common.h"
#include "gc/os/log.h"
#include "gc/settings/table.h"
#include "gc/settings/values.h"

#define VARIABLE_PREFIX "ECRU_"

enum { MESSAGE_SIZE = 1000 };

void settings_default(struct settings *settings,
                      const struct machine *machine) {
  memset(settings, 0, sizeof *settings);
  for (size_t i = 0; i < setting_count; i++) {
    const struct setting *setting = &setting_table[i];
    if (setting->initial) {
      setting_store(setting, settings, slice_of(setting->initial));
    }
  }
  settings->scan_threads = (int64_t)min_u64(max_u64(machine->cpus / 4, 1), 8);
  if (machine->memory_limit) {
    /* The last eighth is for code, stacks, side tables and malloc. */
    settings->heap_limit = (int64_t)max_u64(machine->memory_limit / 8 * 7, MIB);
  }
}

/* From the program */

/* Returns 0, or an errno value with the reason in `message`. */
static int assign(struct settings *settings, struct slice name,
                  struct slice value, bool running, struct text *message) {
  name = slice_trim(name);
  value = value_unwrap(value);
  const struct setting *setting = setting_find(name);
  if (!setting) {
    text_add(message, "\"");
    setting_quote(message, name);
    slice_skip(&name, VARIABLE_PREFIX);
    text_add(message, "\" is not a setting; did you mean %s?",
             setting_nearest(name)->name);
    return EINVAL;
  }
  if (!value.length) return 0;
  if (running && setting->fixed) {
    text_add(message,
             "%s cannot change while the collector runs; give it to ecru_init "
             "or set it in the environment",
             setting->name);
    return EBUSY;
  }
  if (setting_store(setting, settings, value)) return 0;
  setting_complain(message, setting, name, value);
  return EINVAL;
}

int settings_assign(struct settings *settings, const char *name,
                    const char *value, bool running) {
  if (!name || !value) {
    log_line("a setting needs a name and a value, but its %s is NULL",
             name ? "value" : "name");
    return EINVAL;
  }
  char line[MESSAGE_SIZE];
  struct text message = text_in(line, sizeof line);
  int error =
      assign(settings, slice_of(name), slice_of(value), running, &message);
  if (error) log_line("%s", line);
  return error;
}

/* No name begins with a digit, so a comma before one is part of the value. That
   keeps "0,2-3" whole, and "1,5G" too, which is then refused as such. */
static bool ends_value(struct slice rest) {
  if (!slice_skip(&rest, ",")) return false;
  rest = slice_trim(rest);
  return !rest.length || !ascii_is_digit(*rest.start);
}

/* Removes a value and its comma from a list. False if a quote stays open. */
static bool take_value(struct slice *list, struct slice *value) {
  struct slice rest = slice_trim(*list);
  size_t end = 0;
  if (rest.length && (*rest.start == '"' || *rest.start == '\'')) {
    end = 1 + slice_find(slice_drop(rest, 1), *rest.start);
    if (end == rest.length) return false;
  }
  while (end < rest.length && !ends_value(slice_drop(rest, end))) end++;
  *value = slice_take(rest, end);
  *list = slice_drop(rest, end + 1);
  return true;
}

/* Applies the first item of a list and removes it. */
static int assign_first(struct settings *settings, struct slice *list,
                        struct text *message) {
  if (slice_find(*list, ',') <= slice_find(*list, '=')) {
    struct slice item = slice_trim(slice_split(list, ','));
    if (!item.length) return 0;
    text_add(message, "\"");
    setting_quote(message, item);
    text_add(message, "\" is not name=value; quote a value that holds commas");
    return EINVAL;
  }
  struct slice name = slice_split(list, '=');
  struct slice value;
  if (!take_value(list, &value)) {
    setting_quote(message, slice_trim(name));
    text_add(message, "=");
    setting_quote(message, *list);
    text_add(message, " lacks its closing quote");
    return EINVAL;
  }
  return assign(settings, name, value, false, message);
}

int settings_parse(struct settings *settings, const char *list) {
  char line[MESSAGE_SIZE];
  struct text message = text_in(line, sizeof line);
  struct settings draft;
  memcpy(&draft, settings, sizeof draft);
  for (struct slice rest = slice_of(list ? list : ""); rest.length;) {
    if (assign_first(&draft, &rest, &message)) {
      log_line("%s", line);
      return EINVAL;
    }
  }
  memcpy(settings, &draft, sizeof draft);
  return 0;
}

/* From the environment */

static void print_variable(struct text *text, const struct setting *setting) {
  text_add(text, VARIABLE_PREFIX);
  for (const char *letter = setting->name; *letter; letter++) {
    text_add(text, "%c", ascii_upper(*letter));
  }
}

static void read_variable(struct settings *settings, struct slice entry) {
  struct slice variable = slice_trim(slice_split(&entry, '='));
  struct slice name = slice_drop(variable, strlen(VARIABLE_PREFIX));
  struct slice value = value_unwrap(entry);
  const struct setting *setting = setting_find(name);
  if (!value.length || (setting && setting_store(setting, settings, value))) {
    return;
  }
  char line[MESSAGE_SIZE];
  struct text message = text_in(line, sizeof line);
  if (setting) {
    setting_complain(&message, setting, variable, value);
    text_add(&message, "; using ");
    setting_print_value(&message, setting, settings);
  } else {
    setting_quote(&message, variable);
    text_add(&message, " is not a setting and is ignored; did you mean ");
    print_variable(&message, setting_nearest(name));
    text_add(&message, "?");
  }
  log_line("%s", line);
}

void settings_read_environment(struct settings *settings) {
  /* Otherwise ECRU_TRACE would let any user overwrite the owner's files. */
  if (getauxval(AT_SECURE)) return;
  for (char **entry = environ; entry && *entry; entry++) {
    if (strncmp(*entry, VARIABLE_PREFIX, strlen(VARIABLE_PREFIX)) == 0) {
      read_variable(settings, slice_of(*entry));
    }
  }
}

void settings_print(const struct settings *settings) {
  enum { MEANING_COLUMN = 27 };
  log_line("settings in force (ECRU_LOG is log in ecru_init and ecru_set):");
  for (size_t i = 0; i < setting_count; i++) {
    const struct setting *setting = &setting_table[i];
    char line[MESSAGE_SIZE];
    struct text row = text_in(line, sizeof line);
    print_variable(&row, setting);
    text_add(&row, "=");
    setting_print_value(&row, setting, settings);
    text_add(&row, "%*s %s (", (int)excess(MEANING_COLUMN, row.length), "",
             setting->meaning);
    setting_print_allowed(&row, setting);
    log_line("  %s%s)", line, setting->fixed ? "; fixed at the start" : "");
  }
}
