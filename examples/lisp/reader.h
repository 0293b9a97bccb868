/* Turns text into values. */
#ifndef ECRU_EXAMPLES_LISP_READER_H
#define ECRU_EXAMPLES_LISP_READER_H

#include <stdio.h>

#include "examples/lisp/value.h"

struct source {
  FILE *file;
  const char *name;
  size_t line;
  size_t form_line; /* where the last top-level form began */
};

/* Skips to the next top-level form. Returns false if there is none. */
bool find_form(struct source *source);

struct value read_form(struct source *source);

#endif
