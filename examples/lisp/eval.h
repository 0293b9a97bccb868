/* The evaluator. */
#ifndef ECRU_EXAMPLES_LISP_EVAL_H
#define ECRU_EXAMPLES_LISP_EVAL_H

#include "examples/lisp/value.h"

/* Enough for the deepest recursion that `evaluate` allows. */
enum { EVAL_STACK_BYTES = 64 << 20 };

void define_keywords(void);

/* The value of a top-level form. */
struct value evaluate(struct value form);

#endif
