#include "examples/lisp/errors.h"

#include <setjmp.h>

#include "examples/lisp/printer.h"

static struct {
  const struct source *source;
  struct ecru_frame *frame; /* below all of the attempt's */
  jmp_buf escape;
} current;

bool attempt(void (*step)(struct source *), struct source *source) {
  struct ecru_frame frame;
  current.source = source;
  current.frame = &frame;
  if (setjmp(current.escape)) return false;
  ecru_frame_push(&frame, &ecru_byte_type, NULL, 0);
  step(source);
  ecru_frame_pop(&frame);
  return true;
}

static void report(const char *message) {
  fflush(stdout);
  fprintf(stderr, "%s:%zu: %s", current.source->name, current.source->form_line,
          message);
}

/* One pop drops the frames of every function that the jump leaves. */
static _Noreturn void escape(void) {
  fputc('\n', stderr);
  ecru_frame_pop(current.frame);
  longjmp(current.escape, 1);
}

void fail(const char *message) {
  report(message);
  escape();
}

void fail_on(const char *message, struct value culprit) {
  report(message);
  fputs(": ", stderr);
  print(stderr, culprit);
  escape();
}

intptr_t as_number(struct value value) {
  if (tag_of(value) != NUMBER) fail_on("not a number", value);
  return number_of(value);
}

struct symbol *as_symbol(struct value value) {
  if (tag_of(value) != SYMBOL) fail_on("not a symbol", value);
  return object_of(value);
}

static struct pair *as_pair(struct value value) {
  if (tag_of(value) != PAIR) fail_on("not a pair", value);
  return object_of(value);
}

struct value car(struct value pair) {
  return as_pair(pair)->car;
}

struct value cdr(struct value pair) {
  return as_pair(pair)->cdr;
}

size_t length(struct value list) {
  size_t count = 0;
  struct value rest = list;
  for (; tag_of(rest) == PAIR; rest = cdr(rest)) count++;
  if (tag_of(rest) != NIL) fail_on("not a list", list);
  return count;
}
