#include "gc/base/text.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "gc/base/common.h"

struct slice slice_of(const char *string) {
  return (struct slice){string, strlen(string)};
}

struct slice slice_take(struct slice slice, size_t count) {
  return (struct slice){slice.start, min_u64(count, slice.length)};
}

struct slice slice_drop(struct slice slice, size_t count) {
  count = min_u64(count, slice.length);
  return (struct slice){slice.start + count, slice.length - count};
}

size_t slice_find(struct slice slice, char byte) {
  size_t index = 0;
  while (index < slice.length && slice.start[index] != byte) index++;
  return index;
}

struct slice slice_split(struct slice *rest, char separator) {
  struct slice first = slice_take(*rest, slice_find(*rest, separator));
  *rest = slice_drop(*rest, first.length + 1);
  return first;
}

static bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

struct slice slice_trim(struct slice slice) {
  while (slice.length && is_space(*slice.start)) slice = slice_drop(slice, 1);
  while (slice.length && is_space(slice.start[slice.length - 1])) {
    slice.length--;
  }
  return slice;
}

static bool same_letters(struct slice a, struct slice b) {
  if (a.length != b.length) return false;
  for (size_t i = 0; i < a.length; i++) {
    if (ascii_lower(a.start[i]) != ascii_lower(b.start[i])) return false;
  }
  return true;
}

bool slice_is(struct slice slice, const char *word) {
  return same_letters(slice, slice_of(word));
}

bool slice_is_among(struct slice slice, const char *words) {
  for (struct slice rest = slice_of(words); rest.length;) {
    if (same_letters(slice, slice_split(&rest, ' '))) return true;
  }
  return false;
}

bool slice_skip(struct slice *slice, const char *prefix) {
  size_t length = strlen(prefix);
  if (!slice_is(slice_take(*slice, length), prefix)) return false;
  *slice = slice_drop(*slice, length);
  return true;
}

struct text text_in(char *buffer, size_t size) {
  if (size) buffer[0] = '\0';
  return (struct text){buffer, size, 0};
}

void text_add(struct text *text, const char *format, ...) {
  size_t room = excess(text->size, text->length);
  va_list arguments;
  va_start(arguments, format);
  int length = vsnprintf(room ? text->buffer + text->length : NULL, room,
                         format, arguments);
  va_end(arguments);
  if (length > 0) text->length += (size_t)length;
}

/* Decodes the first character. Returns its length, or 0 if it is not UTF-8. */
static size_t decode(struct slice bytes, uint32_t *code) {
  static const uint32_t least_of_length[] = {0, 0, 0x80, 0x800, 0x10000};
  *code = (unsigned char)bytes.start[0];
  if (*code < 0x80) return 1;
  if (*code < 0xC0 || *code >= 0xF8) return 0;
  size_t length = 2 + (*code >= 0xE0) + (*code >= 0xF0);
  if (length > bytes.length) return 0;
  *code &= 0x7FU >> length;
  for (size_t i = 1; i < length; i++) {
    unsigned char next = (unsigned char)bytes.start[i];
    if ((next & 0xC0) != 0x80) return 0;
    *code = *code << 6 | (next & 0x3FU);
  }
  bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
  bool in_range = *code >= least_of_length[length] && *code <= 0x10FFFF;
  return in_range && !surrogate ? length : 0;
}

/* Some readers end a line at the two Unicode separators, so they count. */
static bool is_control(uint32_t code) {
  return code < 0x20 || (code >= 0x7F && code < 0xA0) || code == 0x2028 ||
         code == 0x2029;
}

void text_add_escaped(struct text *text, struct slice bytes,
                      enum escape escape) {
  while (bytes.length) {
    uint32_t code;
    size_t length = decode(bytes, &code);
    if (escape != ESCAPE_MESSAGE && (code == '"' || code == '\\') && length) {
      text_add(text, "\\%c", (char)code);
    } else if (length && !is_control(code)) {
      text_add(text, "%.*s", (int)length, bytes.start);
    } else if (length && code == '\n') {
      text_add(text, "\\n");
    } else if (escape == ESCAPE_MESSAGE) {
      length = 1;
      text_add(text, "\\x%02x", (unsigned char)*bytes.start);
    } else if (length && escape == ESCAPE_JSON) {
      text_add(text, "\\u%04x", code);
    } else {
      text_add(text, "\xEF\xBF\xBD"); /* the replacement character */
    }
    bytes = slice_drop(bytes, length ? length : 1);
  }
}

void text_add_figure(struct text *text, const char *name, uint64_t value,
                     uint64_t unit, const char *unit_name) {
  /* Not by %f, because a locale may have a decimal comma. */
  text_add(text, "%s %" PRIu64 ".%02" PRIu64 " %s", name, value / unit,
           value % unit * 100 / unit, unit_name);
}
