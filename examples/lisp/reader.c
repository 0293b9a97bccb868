/* The reader pushes no frames. It runs above the top one, where the stack is
   still scanned conservatively, so its local variables are roots. */
#include "examples/lisp/reader.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "examples/lisp/errors.h"

enum { NESTING_MAX = 1000, ATOM_MAX = 255 };

static struct value read_value(struct source *source, int depth);

/* Skips white space and comments, and returns the next character, unread. */
static int peek(struct source *source) {
  for (bool comment = false;;) {
    int c = getc(source->file);
    if (c == '\n') source->line++;
    comment = c == ';' || (comment && c != '\n');
    if (c == EOF || !(comment || isspace(c))) return ungetc(c, source->file);
  }
}

static struct value read_list(struct source *source, int depth) {
  struct value list = nil;
  struct pair *last = NULL;
  while (peek(source) != ')') {
    struct value link = cons(read_value(source, depth), nil);
    if (last) {
      set(&last->cdr, link);
    } else {
      list = link;
    }
    last = object_of(link);
  }
  getc(source->file);
  return list;
}

static struct value read_atom(struct source *source, int c) {
  char text[ATOM_MAX + 1];
  size_t size = 0;
  for (; c != EOF && !isspace(c) && !strchr("()';", c); size++) {
    if (size < ATOM_MAX) text[size] = (char)c;
    c = getc(source->file);
  }
  ungetc(c, source->file);
  if (size > ATOM_MAX) fail("a name is too long");
  text[size] = '\0';

  char *end;
  long long number = strtoll(text, &end, 10);
  if (*end) return intern(text);
  if (number < NUMBER_MIN || number > NUMBER_MAX) fail("a number is too big");
  return immediate(NUMBER, number);
}

static struct value read_value(struct source *source, int depth) {
  if (depth > NESTING_MAX) fail("lists are nested too deeply");
  if (peek(source) == EOF) fail("the input ends inside a form");
  int c = getc(source->file);
  switch (c) {
    case '(':
      return read_list(source, depth + 1);
    case ')':
      fail("a ) closes nothing");
    case '\'':
      return cons(intern("quote"), cons(read_value(source, depth + 1), nil));
    case '\0':
      fail("the input is not text");
    default:
      return read_atom(source, c);
  }
}

bool find_form(struct source *source) {
  bool found = peek(source) != EOF;
  source->form_line = source->line;
  return found;
}

struct value read_form(struct source *source) {
  return read_value(source, 0);
}
