/* The table of settings, and what can be done with one row of it. */
#ifndef ECRU_GC_SETTINGS_TABLE_H
#define ECRU_GC_SETTINGS_TABLE_H

#include "gc/base/text.h"
#include "gc/settings/settings.h"

enum setting_type {
  SETTING_INTEGER,
  SETTING_RATIO, /* a number, or auto */
  SETTING_PERCENT,
  SETTING_SIZE,
  SETTING_LIMIT,         /* a size, or none */
  SETTING_OPTIONAL_SIZE, /* a size, auto or off */
  SETTING_DURATION,
  SETTING_ORDER,
  SETTING_SIGNAL,
  SETTING_SWITCH,
  SETTING_CPUS,
  SETTING_PATH,
  SETTING_BARRIER,
  SETTING_VERIFY
};

struct setting {
  const char *name;
  enum setting_type type;
  bool fixed;          /* cannot change while the collector runs */
  size_t offset;       /* of its field in struct settings */
  const char *initial; /* the default; NULL if that depends on the machine */
  int64_t least, most; /* for numbers, sizes and durations */
  const char *meaning;
};

extern const struct setting setting_table[];
extern const size_t setting_count;

/* The row of that name, in any letter case, or NULL. */
const struct setting *setting_find(struct slice name);

/* The row whose name takes the fewest edits to reach from `name`. */
const struct setting *setting_nearest(struct slice name);

/* Stores an unwrapped value. Returns false, and stores nothing, if it is
   bad. */
bool setting_store(const struct setting *setting, struct settings *settings,
                   struct slice value);

void setting_print_value(struct text *text, const struct setting *setting,
                         const struct settings *settings);

/* What the setting accepts, such as "a number from 0 to 256". */
void setting_print_allowed(struct text *text, const struct setting *setting);

/* Adds something that the user typed to a message, cut short if it is long. */
void setting_quote(struct text *text, struct slice typed);

/* Adds "NAME=value is not ...", with the name as the user typed it. */
void setting_complain(struct text *text, const struct setting *setting,
                      struct slice name, struct slice value);

#endif
