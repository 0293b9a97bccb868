/* The settings. One table drives ecru_init's list, ecru_set, the environment
   and the help text. A new setting is a field here and a row in table.c. */
#ifndef ECRU_GC_SETTINGS_SETTINGS_H
#define ECRU_GC_SETTINGS_SETTINGS_H

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gc/settings/machine.h"

#define SCAN_THREADS_MAX 256
#define SIZE_AUTO (-1)

enum scan_order { SCAN_DEPTH, SCAN_BREADTH };

enum verify { VERIFY_OFF, VERIFY_ON, VERIFY_STRICT };

struct settings {
  int64_t scan_threads;
  int64_t scan_ratio;   /* 0: it follows from heap_growth */
  int64_t scan_order;   /* enum scan_order */
  int64_t scan_quantum; /* bytes */
  cpu_set_t scan_cpus;  /* empty: wherever the process may run */
  int64_t scan_nice;
  int64_t heap_growth;   /* percent of the live data */
  int64_t heap_min;      /* bytes */
  int64_t heap_limit;    /* bytes; 0: none */
  int64_t young_size;    /* bytes; 0: off; SIZE_AUTO */
  int64_t flip_budget;   /* nanoseconds */
  int64_t release_delay; /* nanoseconds */
  int64_t signal;        /* 0: off */
  int64_t barrier;       /* enum ecru_barrier */
  int64_t verify;        /* enum verify */
  int64_t profile_rate;  /* bytes */
  bool log;
  bool stress;
  bool help;
  char trace[PATH_MAX];   /* empty: off */
  char profile[PATH_MAX]; /* empty: off */
};

void settings_default(struct settings *settings, const struct machine *machine);

/* Sets one setting. `running` refuses those that are fixed at the start.
   Returns 0, or EINVAL or EBUSY after one line through log_line, with
   `settings` unchanged. */
int settings_assign(struct settings *settings, const char *name,
                    const char *value, bool running);

/* Applies a list such as "scan_threads=2,scan_cpus=0,2-3", whole or not at all.
   Returns 0, or EINVAL after one line through log_line. */
int settings_parse(struct settings *settings, const char *list);

/* Applies the ECRU_ variables, unless the program is setuid or the like. Each
   bad one gets a line through log_line and leaves its setting as it was. */
void settings_read_environment(struct settings *settings);

/* Prints every setting with its value in force and its meaning. */
void settings_print(const struct settings *settings);

#endif
