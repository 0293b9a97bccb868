/* The values of settings, as people type them. A parser takes trimmed text and
   returns false if it is malformed; what a printer writes, its parser reads. */
#ifndef ECRU_GC_SETTINGS_VALUES_H
#define ECRU_GC_SETTINGS_VALUES_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

#include "gc/base/text.h"

/* Without the white space and the pair of quotes that may surround a value. */
struct slice value_unwrap(struct slice value);

bool value_is_on(struct slice value);
bool value_is_off(struct slice value);

bool value_parse_integer(struct slice value, int64_t *number);
bool value_parse_percent(struct slice value, int64_t *percent);
bool value_parse_size(struct slice value, int64_t *bytes);
bool value_parse_duration(struct slice value, int64_t *ns);

/* "any" gives the empty set. */
bool value_parse_cpus(struct slice value, cpu_set_t *cpus);

/* "off" gives 0. Refuses the signals that cannot serve to stop a thread. */
bool value_parse_signal(struct slice value, int64_t *signal);

void value_print_size(struct text *text, int64_t bytes);
void value_print_duration(struct text *text, int64_t ns);
void value_print_cpus(struct text *text, const cpu_set_t *cpus);
void value_print_signal(struct text *text, int64_t signal);

#endif
