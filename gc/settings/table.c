#include "gc/settings/table.h"

#include <inttypes.h>
#include <string.h>

#include "gc/base/abi.h"
#include "gc/base/common.h"
#include "gc/settings/values.h"

#define HEAP_MOST ((int64_t)1 << 48)

#define ROW(field, kind) \
  .name = #field, .type = (kind), .offset = offsetof(struct settings, field)

const struct setting setting_table[] = {
    {ROW(scan_threads, SETTING_INTEGER), .most = SCAN_THREADS_MAX,
     .meaning = "collector threads; with 0, allocation does all marking"},
    {ROW(scan_ratio, SETTING_RATIO), .initial = "auto", .least = 1, .most = 200,
     .meaning =
         "with no collector threads, bytes scanned for each one allocated"},
    {ROW(scan_order, SETTING_ORDER), .initial = "depth",
     .meaning = "the order in which grey cells are scanned"},
    {ROW(scan_quantum, SETTING_SIZE), .initial = "32K", .least = 256,
     .most = GIB, .meaning = "bytes scanned in one step"},
    {ROW(scan_cpus, SETTING_CPUS), .initial = "any",
     .meaning = "where collector threads may run"},
    {ROW(scan_nice, SETTING_INTEGER), .initial = "0", .least = -20, .most = 19,
     .meaning = "the nice value of collector threads"},
    {ROW(heap_growth, SETTING_PERCENT), .initial = "100", .least = 1,
     .most = 10000, .meaning = "room above the live data, in percent of it"},
    {ROW(heap_min, SETTING_SIZE), .initial = "8M", .most = HEAP_MOST,
     .meaning = "the size to which the heap may grow, however little is live"},
    {ROW(heap_limit, SETTING_LIMIT), .least = MIB, .most = HEAP_MOST,
     .meaning = "the size that the heap never passes"},
    {ROW(young_size, SETTING_OPTIONAL_SIZE), .initial = "auto",
     .least = 32 * KIB, .most = 16 * GIB,
     .meaning = "how much is allocated between young cycles"},
    {ROW(flip_budget, SETTING_DURATION), .initial = "200us",
     .least = MICROSECOND, .most = 10 * SECOND,
     .meaning = "how long a flip may hold threads before it is retried"},
    {ROW(release_delay, SETTING_DURATION), .initial = "5s",
     .most = SECOND * 3600 * 24,
     .meaning = "how long free memory is kept from the kernel"},
    {ROW(signal, SETTING_SIGNAL), .initial = "SIGURG", .fixed = true,
     .meaning = "the signal for a thread that does not answer"},
    {ROW(barrier, SETTING_BARRIER), .initial = "explicit", .fixed = true,
     .meaning = "how the collector learns of pointer stores"},
    {ROW(log, SETTING_SWITCH), .initial = "off",
     .meaning = "print a line on stderr for each cycle"},
    {ROW(trace, SETTING_PATH), .initial = "off", .fixed = true,
     .meaning = "write a trace that Perfetto opens to this file"},
    {ROW(profile, SETTING_PATH), .initial = "off", .fixed = true,
     .meaning = "write a heap profile that pprof opens to this file"},
    {ROW(profile_rate, SETTING_SIZE), .initial = "512K", .least = 1,
     .most = GIB, .fixed = true,
     .meaning = "bytes allocated for each sample of the heap profile"},
    {ROW(verify, SETTING_VERIFY), .initial = "off", .fixed = true,
     .meaning = "check each marking, to find stores that missed the barrier"},
    {ROW(stress, SETTING_SWITCH), .initial = "off",
     .meaning = "collect all the time, to bring out bugs"},
    {ROW(help, SETTING_SWITCH), .initial = "off",
     .meaning = "print the settings with the values in force"},
};

const size_t setting_count = sizeof setting_table / sizeof *setting_table;

/* Names */

const struct setting *setting_find(struct slice name) {
  for (size_t i = 0; i < setting_count; i++) {
    if (slice_is(name, setting_table[i].name)) return &setting_table[i];
  }
  return NULL;
}

/* The cost of editing `typed` into `name`. Adding a letter is cheap, so that
   "threads" is nearer to "scan_threads" than to "trace". */
static uint64_t distance(struct slice typed, struct slice name) {
  enum { ADD = 1, REMOVE = 3, REPLACE = 3, LONGEST = 32 };
  typed = slice_take(typed, LONGEST);
  uint64_t costs[LONGEST + 1]; /* from each prefix of `typed` to name[0..n] */
  for (size_t t = 0; t <= typed.length; t++) costs[t] = t * REMOVE;
  for (size_t n = 0; n < name.length; n++) {
    uint64_t diagonal = costs[0];
    costs[0] += ADD;
    for (size_t t = 1; t <= typed.length; t++) {
      bool same = ascii_lower(typed.start[t - 1]) == name.start[n];
      uint64_t replaced = diagonal + (same ? 0 : REPLACE);
      diagonal = costs[t];
      costs[t] =
          min_u64(replaced, min_u64(costs[t] + ADD, costs[t - 1] + REMOVE));
    }
  }
  return costs[typed.length];
}

const struct setting *setting_nearest(struct slice name) {
  /* Other collectors' names for the limit. By spelling they lead to heap_min,
     which does the opposite. */
  if (slice_is_among(name, "heap_max max_heap max_heap_size heap_size")) {
    return setting_find(slice_of("heap_limit"));
  }
  const struct setting *nearest = setting_table;
  for (size_t i = 1; i < setting_count; i++) {
    if (distance(name, slice_of(setting_table[i].name)) <
        distance(name, slice_of(nearest->name))) {
      nearest = &setting_table[i];
    }
  }
  return nearest;
}

/* Storing */

static bool store_number(const struct setting *setting, int64_t *field,
                         bool (*parse)(struct slice, int64_t *),
                         struct slice value) {
  int64_t number;
  if (!parse(value, &number)) return false;
  bool none = setting->type == SETTING_LIMIT && number == 0;
  if (!none && (number < setting->least || number > setting->most)) {
    return false;
  }
  *field = number;
  return true;
}

static bool parse_limit(struct slice value, int64_t *bytes) {
  *bytes = 0;
  return value_is_off(value) || slice_is(value, "unlimited") ||
         value_parse_size(value, bytes);
}

static bool store_order(int64_t *field, struct slice value) {
  if (!slice_is_among(value, "depth breadth")) return false;
  *field = slice_is(value, "depth") ? SCAN_DEPTH : SCAN_BREADTH;
  return true;
}

static const char *const barrier_names[] = {
    [ECRU_BARRIER_EXPLICIT] = "explicit",
    [ECRU_BARRIER_PAGES] = "pages",
    [ECRU_BARRIER_NONE] = "none"};

static bool store_barrier(int64_t *field, struct slice value) {
  for (int64_t barrier = 0; barrier <= ECRU_BARRIER_NONE; barrier++) {
    if (!slice_is(value, barrier_names[barrier])) continue;
    *field = barrier;
    return true;
  }
  return false;
}

static bool store_signal(int64_t *field, struct slice value) {
  int64_t signal;
  if (!value_parse_signal(value, &signal)) return false;
  *field = signal;
  return true;
}

static bool store_switch(bool *field, struct slice value) {
  if (!value_is_on(value) && !value_is_off(value)) return false;
  *field = value_is_on(value);
  return true;
}

static const char *const verify_names[] = {
    [VERIFY_OFF] = "off", [VERIFY_ON] = "on", [VERIFY_STRICT] = "strict"};

static bool store_verify(int64_t *field, struct slice value) {
  bool on;
  if (slice_is(value, verify_names[VERIFY_STRICT])) {
    *field = VERIFY_STRICT;
  } else if (store_switch(&on, value)) {
    *field = on ? VERIFY_ON : VERIFY_OFF;
  } else {
    return false;
  }
  return true;
}

static bool store_cpus(cpu_set_t *field, struct slice value) {
  cpu_set_t cpus;
  if (!value_parse_cpus(value, &cpus)) return false;
  *field = cpus;
  return true;
}

static bool store_path(char *field, struct slice value) {
  /* Whoever writes trace=1 takes it for a switch, and wants no file "1". */
  if (value.length >= PATH_MAX || value_is_on(value)) return false;
  memset(field, 0, PATH_MAX);
  if (!value_is_off(value)) memcpy(field, value.start, value.length);
  return true;
}

bool setting_store(const struct setting *setting, struct settings *settings,
                   struct slice value) {
  void *field = (char *)settings + setting->offset;
  switch (setting->type) {
    case SETTING_INTEGER:
      return store_number(setting, field, value_parse_integer, value);
    case SETTING_RATIO:
      if (!slice_is(value, "auto")) {
        return store_number(setting, field, value_parse_integer, value);
      }
      *(int64_t *)field = 0;
      return true;
    case SETTING_PERCENT:
      return store_number(setting, field, value_parse_percent, value);
    case SETTING_SIZE:
      return store_number(setting, field, value_parse_size, value);
    case SETTING_LIMIT:
      return store_number(setting, field, parse_limit, value);
    case SETTING_OPTIONAL_SIZE:
      if (!slice_is(value, "auto") && !value_is_off(value)) {
        return store_number(setting, field, value_parse_size, value);
      }
      *(int64_t *)field = value_is_off(value) ? 0 : SIZE_AUTO;
      return true;
    case SETTING_DURATION:
      return store_number(setting, field, value_parse_duration, value);
    case SETTING_ORDER:
      return store_order(field, value);
    case SETTING_SIGNAL:
      return store_signal(field, value);
    case SETTING_SWITCH:
      return store_switch(field, value);
    case SETTING_CPUS:
      return store_cpus(field, value);
    case SETTING_PATH:
      return store_path(field, value);
    case SETTING_BARRIER:
      return store_barrier(field, value);
    case SETTING_VERIFY:
      return store_verify(field, value);
  }
  return false;
}

/* Printing */

void setting_quote(struct text *text, struct slice typed) {
  enum { LONGEST = 100 }; /* escaped, it still leaves half a log line */
  text_add_escaped(text, slice_take(typed, LONGEST), ESCAPE_MESSAGE);
  if (typed.length > LONGEST) text_add(text, "...");
}

static bool is_size(enum setting_type type) {
  return type == SETTING_SIZE || type == SETTING_LIMIT ||
         type == SETTING_OPTIONAL_SIZE;
}

static void print_number(struct text *text, enum setting_type type,
                         int64_t number) {
  if (type == SETTING_LIMIT && number == 0) {
    text_add(text, "none");
  } else if (type == SETTING_RATIO && number == 0) {
    text_add(text, "auto");
  } else if (type == SETTING_OPTIONAL_SIZE && number <= 0) {
    text_add(text, number ? "auto" : "off");
  } else if (is_size(type)) {
    value_print_size(text, number);
  } else if (type == SETTING_DURATION) {
    value_print_duration(text, number);
  } else if (type == SETTING_SIGNAL) {
    value_print_signal(text, number);
  } else if (type == SETTING_ORDER) {
    text_add(text, number == SCAN_DEPTH ? "depth" : "breadth");
  } else {
    text_add(text, "%" PRId64, number);
  }
}

void setting_print_value(struct text *text, const struct setting *setting,
                         const struct settings *settings) {
  const void *field = (const char *)settings + setting->offset;
  switch (setting->type) {
    case SETTING_SWITCH:
      text_add(text, *(const bool *)field ? "on" : "off");
      break;
    case SETTING_CPUS:
      value_print_cpus(text, field);
      break;
    case SETTING_PATH:
      setting_quote(text, slice_of(*(const char *)field ? field : "off"));
      break;
    case SETTING_BARRIER:
      text_add(text, "%s", barrier_names[*(const int64_t *)field]);
      break;
    case SETTING_VERIFY:
      text_add(text, "%s", verify_names[*(const int64_t *)field]);
      break;
    default:
      print_number(text, setting->type, *(const int64_t *)field);
  }
}

void setting_print_allowed(struct text *text, const struct setting *setting) {
  static const char *const forms[] = {
      [SETTING_INTEGER] = "a number",
      [SETTING_RATIO] = "auto or a number",
      [SETTING_PERCENT] = "a percentage",
      [SETTING_SIZE] = "a size",
      [SETTING_LIMIT] = "none or a size",
      [SETTING_OPTIONAL_SIZE] = "auto, off or a size",
      [SETTING_DURATION] = "a duration",
      [SETTING_ORDER] = "depth or breadth",
      [SETTING_SIGNAL] =
          "off or a signal free for use, such as SIGUSR2 or SIGRTMIN+3",
      [SETTING_SWITCH] = "on or off",
      [SETTING_CPUS] = "any or a list of CPUs such as 0,2-3",
      [SETTING_PATH] = "off or the path of a file",
      [SETTING_BARRIER] = "explicit, pages or none",
      [SETTING_VERIFY] = "on, off or strict",
  };
  text_add(text, "%s", forms[setting->type]);
  if (setting->least == setting->most) return;
  text_add(text, " from ");
  print_number(text, setting->type, setting->least);
  text_add(text, " to ");
  print_number(text, setting->type, setting->most);
}

/* Advice for the likeliest slips in a size or a duration, or NULL. */
static const char *advice(const struct setting *setting, struct slice value) {
  bool size = is_size(setting->type);
  if (!size && setting->type != SETTING_DURATION) return NULL;
  if (slice_find(value, ',') < value.length) {
    return "a comma is ambiguous: write fractions with a point";
  }
  int64_t number;
  if (!value_parse_integer(value, &number) || number < 0) return NULL;
  if (!size) return "add a unit: us, ms, s, min or h";
  return number < setting->least ? "add a unit: K, M, G or T" : NULL;
}

void setting_complain(struct text *text, const struct setting *setting,
                      struct slice name, struct slice value) {
  setting_quote(text, name);
  text_add(text, "=");
  setting_quote(text, value);
  text_add(text, " is not ");
  setting_print_allowed(text, setting);
  const char *hint = advice(setting, value);
  if (hint) text_add(text, " (%s)", hint);
}
