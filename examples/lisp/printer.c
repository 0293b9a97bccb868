#include "examples/lisp/printer.h"

#include <inttypes.h>

/* A loop can nest lists more deeply than the C stack could follow. */
enum { NESTING_MAX = 1000 };

static void print_value(FILE *file, struct value value, int depth);

static void print_list(FILE *file, struct value list, int depth) {
  for (char before = '('; tag_of(list) == PAIR; before = ' ') {
    const struct pair *pair = object_of(list);
    fputc(before, file);
    print_value(file, pair->car, depth);
    list = pair->cdr;
  }
  if (tag_of(list) != NIL) {
    fputs(" . ", file);
    print_value(file, list, depth);
  }
  fputc(')', file);
}

static void print_value(FILE *file, struct value value, int depth) {
  switch (tag_of(value)) {
    case NIL:
      fputs("()", file);
      break;
    case NUMBER:
      fprintf(file, "%" PRIdPTR, number_of(value));
      break;
    case SYMBOL:
      fputs(((const struct symbol *)object_of(value))->name, file);
      break;
    case PAIR:
      if (depth < NESTING_MAX) {
        print_list(file, value, depth + 1);
      } else {
        fputs("...", file);
      }
      break;
    case PRIMITIVE:
    case CLOSURE:
      fputs("#<function>", file);
      break;
  }
}

void print(FILE *file, struct value value) { print_value(file, value, 0); }
