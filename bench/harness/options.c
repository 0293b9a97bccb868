#include "bench/harness/options.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/harness/report.h"

static void print_help(const struct workload_option *options) {
  printf("usage: %s [NAME=VALUE...]\n", program_invocation_short_name);
  puts("A number may end in K, M or G, which are powers of 1024.\n");
  for (; options->name; options++) {
    printf("  %-12s %s (%" PRIu64 ")\n", options->name, options->meaning,
           *options->value);
  }
  printf("  %-12s %s\n", "settings", "a list for ecru_init; Ecru builds only");
}

/* The VALUE of `word` if it is name=VALUE, or NULL. */
static const char *value_of(const char *word, const char *name) {
  size_t length = strlen(name);
  bool matches = strncmp(word, name, length) == 0 && word[length] == '=';
  return matches ? word + length + 1 : NULL;
}

static bool parse_number(const char *text, uint64_t *number) {
  if (!isdigit((unsigned char)*text)) return false;
  char *end;
  errno = 0;
  uint64_t digits = strtoull(text, &end, 10);
  uint64_t unit = *end == 'K' ? KB : *end == 'M' ? MB : *end == 'G' ? GB : 1;
  if (unit != 1) end++;
  return errno == 0 && *end == '\0' &&
         !__builtin_mul_overflow(digits, unit, number);
}

static void assign(const struct workload_option *options, const char *word) {
  for (; options->name; options++) {
    const char *text = value_of(word, options->name);
    if (!text) continue;
    if (!parse_number(text, options->value) || *options->value < options->min ||
        *options->value > options->max) {
      fail("%s is not a whole number from %" PRIu64 " to %" PRIu64, word,
           options->min, options->max);
    }
    return;
  }
  fail("%s is not NAME=VALUE with a known name; --help lists them", word);
}

const char *options_parse(const struct workload_option *options, int argc,
                          char **argv) {
  const char *settings = "";
  for (int i = 1; i < argc; i++) {
    const char *list = value_of(argv[i], "settings");
    if (list) {
      settings = list;
    } else if (strcmp(argv[i], "--help") == 0) {
      print_help(options);
      exit(0);
    } else {
      assign(options, argv[i]);
    }
  }
  return settings;
}
