#include "gc/settings/values.h"

#include <inttypes.h>
#include <signal.h>

#include "gc/base/common.h"

struct slice value_unwrap(struct slice value) {
  value = slice_trim(value);
  if (value.length < 2) return value;
  char first = value.start[0];
  if ((first != '"' && first != '\'') ||
      value.start[value.length - 1] != first) {
    return value;
  }
  return slice_trim(slice_take(slice_drop(value, 1), value.length - 2));
}

bool value_is_on(struct slice value) {
  return slice_is_among(value, "on true yes 1");
}

bool value_is_off(struct slice value) {
  return slice_is_among(value, "off false no none 0");
}

/* Numbers */

static struct slice take_digits(struct slice *rest) {
  size_t count = 0;
  while (count < rest->length && ascii_is_digit(rest->start[count])) count++;
  struct slice digits = slice_take(*rest, count);
  *rest = slice_drop(*rest, count);
  return digits;
}

static bool parse_digits(struct slice digits, int64_t *number) {
  *number = 0;
  for (size_t i = 0; i < digits.length; i++) {
    if (!ascii_is_digit(digits.start[i]) ||
        __builtin_mul_overflow(*number, 10, number) ||
        __builtin_add_overflow(*number, digits.start[i] - '0', number)) {
      return false;
    }
  }
  return digits.length > 0;
}

bool value_parse_integer(struct slice value, int64_t *number) {
  bool negative = !slice_skip(&value, "+") && slice_skip(&value, "-");
  if (!parse_digits(value, number)) return false;
  if (negative) *number = -*number;
  return true;
}

bool value_parse_percent(struct slice value, int64_t *percent) {
  if (value.length && value.start[value.length - 1] == '%') value.length--;
  return value_parse_integer(slice_trim(value), percent);
}

/* Quantities */

/* A list of units runs from the largest down to the one of scale 1. */
struct unit {
  int64_t scale;
  const char *spellings; /* the first is printed */
};

static const struct unit size_units[] = {
    {1024 * GIB, "T TB Ti TiB"}, {GIB, "G GB Gi GiB"}, {MIB, "M MB Mi MiB"},
    {KIB, "K KB Ki KiB"},        {1, "B byte bytes"},
};

static const struct unit time_units[] = {
    {3600 * SECOND, "h hr hour hours"},
    {60 * SECOND, "min m mins minute minutes"},
    {SECOND, "s sec secs second seconds"},
    {MILLISECOND, "ms msec"},
    /* The micro sign, and the Greek letter that looks the same. */
    {MICROSECOND, "us usec \xC2\xB5s \xCE\xBCs"},
    {1, "ns nsec"},
};

/* The scale of the unit so spelt, or 0. */
static int64_t scale_of(struct slice spelling, const struct unit *unit) {
  for (;; unit++) {
    if (slice_is_among(spelling, unit->spellings)) return unit->scale;
    if (unit->scale == 1) return 0;
  }
}

/* Decimal places times `scale`, rounded up so that only zero gives zero. */
static int64_t scale_fraction(struct slice places, int64_t scale) {
  int64_t part = 0;
  for (size_t i = places.length; i-- > 0;) {
    part = (part + (places.start[i] - '0') * scale + 9) / 10;
  }
  return part;
}

static bool parse_quantity(struct slice value, const struct unit *units,
                           bool needs_unit, int64_t *quantity) {
  slice_skip(&value, "+");
  struct slice whole = take_digits(&value);
  struct slice places = slice_take(value, 0);
  if (slice_skip(&value, ".")) places = take_digits(&value);
  if (!whole.length && !places.length) return false;

  struct slice spelling = slice_trim(value);
  int64_t scale = spelling.length ? scale_of(spelling, units) : 1;
  /* Refuse a fraction of the smallest unit: "1.000" may well mean a
     thousand. */
  if (!scale || (scale == 1 && places.length)) return false;

  int64_t count = 0;
  if ((whole.length && !parse_digits(whole, &count)) ||
      __builtin_mul_overflow(count, scale, &count) ||
      __builtin_add_overflow(count, scale_fraction(places, scale), quantity)) {
    return false;
  }
  return spelling.length || !needs_unit || *quantity == 0;
}

static void print_quantity(struct text *text, int64_t quantity,
                           const struct unit *unit) {
  while (quantity % unit->scale) unit++;
  struct slice spellings = slice_of(quantity ? unit->spellings : "");
  text_add(text, "%" PRId64 "%.*s", quantity / unit->scale,
           (int)slice_find(spellings, ' '), spellings.start);
}

bool value_parse_size(struct slice value, int64_t *bytes) {
  return parse_quantity(value, size_units, false, bytes);
}

bool value_parse_duration(struct slice value, int64_t *ns) {
  return parse_quantity(value, time_units, true, ns);
}

void value_print_size(struct text *text, int64_t bytes) {
  print_quantity(text, bytes, size_units);
}

void value_print_duration(struct text *text, int64_t ns) {
  print_quantity(text, ns, time_units);
}

/* CPU lists */

static bool take_cpu(struct slice *rest, int64_t *cpu) {
  *rest = slice_trim(*rest);
  bool parsed = parse_digits(take_digits(rest), cpu);
  *rest = slice_trim(*rest);
  return parsed && *cpu < CPU_SETSIZE;
}

bool value_parse_cpus(struct slice value, cpu_set_t *cpus) {
  CPU_ZERO(cpus);
  if (slice_is_among(value, "any all")) return true;
  do {
    int64_t first;
    if (!take_cpu(&value, &first)) return false;
    int64_t last = first;
    if (slice_skip(&value, "-") && (!take_cpu(&value, &last) || last < first)) {
      return false;
    }
    for (int64_t cpu = first; cpu <= last; cpu++) CPU_SET(cpu, cpus);
  } while (slice_skip(&value, ","));
  return value.length == 0;
}

void value_print_cpus(struct text *text, const cpu_set_t *cpus) {
  if (CPU_COUNT(cpus) == 0) text_add(text, "any");
  const char *separator = "";
  for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
    if (!CPU_ISSET(cpu, cpus)) continue;
    int first = cpu;
    while (cpu + 1 < CPU_SETSIZE && CPU_ISSET(cpu + 1, cpus)) cpu++;
    text_add(text, "%s%d", separator, first);
    if (cpu > first) text_add(text, "-%d", cpu);
    separator = ",";
  }
}

/* Signals */

/* The classic signals that can be caught and that report no fault. Those
   between these and SIGRTMIN belong to the C library. */
static const char *const signal_names[] = {
    [SIGHUP] = "HUP",     [SIGINT] = "INT",       [SIGQUIT] = "QUIT",
    [SIGUSR1] = "USR1",   [SIGUSR2] = "USR2",     [SIGPIPE] = "PIPE",
    [SIGALRM] = "ALRM",   [SIGTERM] = "TERM",     [SIGSTKFLT] = "STKFLT",
    [SIGCHLD] = "CHLD",   [SIGCONT] = "CONT",     [SIGTSTP] = "TSTP",
    [SIGTTIN] = "TTIN",   [SIGTTOU] = "TTOU",     [SIGURG] = "URG",
    [SIGXCPU] = "XCPU",   [SIGXFSZ] = "XFSZ",     [SIGPROF] = "PROF",
    [SIGWINCH] = "WINCH", [SIGVTALRM] = "VTALRM", [SIGIO] = "IO",
    [SIGPWR] = "PWR",
};

enum { NAMED_SIGNALS = sizeof signal_names / sizeof *signal_names };

static const char *signal_name(int64_t signal) {
  return signal > 0 && signal < NAMED_SIGNALS ? signal_names[signal] : NULL;
}

static bool is_real_time(int64_t signal) {
  return signal >= SIGRTMIN && signal <= SIGRTMAX;
}

/* What follows RTMIN or RTMAX: nothing, or `sign` and a number. */
static bool parse_signal_offset(struct slice rest, const char *sign,
                                int64_t *offset) {
  *offset = 0;
  rest = slice_trim(rest);
  return !rest.length ||
         (slice_skip(&rest, sign) && parse_digits(slice_trim(rest), offset) &&
          *offset <= SIGRTMAX - SIGRTMIN);
}

bool value_parse_signal(struct slice value, int64_t *signal) {
  *signal = 0;
  if (value_is_off(value)) return true;
  if (parse_digits(value, signal)) {
    return signal_name(*signal) || is_real_time(*signal);
  }
  slice_skip(&value, "SIG");
  bool from_min = slice_skip(&value, "RTMIN");
  if (from_min || slice_skip(&value, "RTMAX")) {
    int64_t offset;
    if (!parse_signal_offset(value, from_min ? "+" : "-", &offset)) {
      return false;
    }
    *signal = from_min ? SIGRTMIN + offset : SIGRTMAX - offset;
    return true;
  }
  for (*signal = 1; *signal < NAMED_SIGNALS; ++*signal) {
    const char *name = signal_name(*signal);
    if (name && slice_is(value, name)) return true;
  }
  return false;
}

void value_print_signal(struct text *text, int64_t signal) {
  if (signal_name(signal)) {
    text_add(text, "SIG%s", signal_name(signal));
  } else if (signal) {
    text_add(text, "SIGRTMIN+%" PRId64, signal - SIGRTMIN);
  } else {
    text_add(text, "off");
  }
}
