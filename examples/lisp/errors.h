/* Errors in a Lisp program, and the checks that find them. */
#ifndef ECRU_EXAMPLES_LISP_ERRORS_H
#define ECRU_EXAMPLES_LISP_ERRORS_H

#include "examples/lisp/reader.h"

/* Calls step(source). Returns false if that failed, after a line on stderr. */
bool attempt(void (*step)(struct source *), struct source *source);

/* These end the attempt. */
_Noreturn void fail(const char *message);
_Noreturn void fail_on(const char *message, struct value culprit);

/* These fail on a value of another kind. */
intptr_t as_number(struct value value);
struct symbol *as_symbol(struct value value);
struct value car(struct value pair);
struct value cdr(struct value pair);
size_t length(struct value list);

#endif
