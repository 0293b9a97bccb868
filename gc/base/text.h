/* Text in bounded buffers, without malloc and whatever the locale. */
#ifndef ECRU_GC_BASE_TEXT_H
#define ECRU_GC_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Reading: a part of a string, not ended by a zero. */
struct slice {
  const char *start;
  size_t length;
};

struct slice slice_of(const char *string);

/* The first `count` bytes, and what follows them. Both stop at the end. */
struct slice slice_take(struct slice slice, size_t count);
struct slice slice_drop(struct slice slice, size_t count);

/* The index of the first `byte`, or the length if there is none. */
size_t slice_find(struct slice slice, char byte);

/* Removes and returns all up to the first `separator`, which is dropped. */
struct slice slice_split(struct slice *rest, char separator);

/* Without white space at either end. */
struct slice slice_trim(struct slice slice);

/* These ignore the case of ASCII letters. `words` is like "on true 1". */
bool slice_is(struct slice slice, const char *word);
bool slice_is_among(struct slice slice, const char *words);
bool slice_skip(struct slice *slice, const char *prefix);

static inline bool ascii_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline char ascii_lower(char c) {
  return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}
static inline char ascii_upper(char c) {
  return (char)(c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c);
}

/* Writing. As with snprintf, the buffer holds what fits and a final zero, while
   `length` counts everything. */
struct text {
  char *buffer;
  size_t size;
  size_t length;
};

struct text text_in(char *buffer, size_t size);
void text_add(struct text *text, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

enum escape {
  ESCAPE_MESSAGE, /* for one line on a terminal */
  ESCAPE_JSON,    /* for the inside of a JSON string */
  ESCAPE_LABEL    /* for the inside of a Prometheus label value */
};

/* Adds any bytes as valid UTF-8 without control characters. */
void text_add_escaped(struct text *text, struct slice bytes,
                      enum escape escape);

/* Adds "name 1.25 unit_name", for a value of 1.25 units. */
void text_add_figure(struct text *text, const char *name, uint64_t value,
                     uint64_t unit, const char *unit_name);

#endif
