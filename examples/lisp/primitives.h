/* The functions that are written in C. */
#ifndef ECRU_EXAMPLES_LISP_PRIMITIVES_H
#define ECRU_EXAMPLES_LISP_PRIMITIVES_H

#include "examples/lisp/value.h"

void define_primitives(void);

/* Whether the primitive takes that many arguments. */
bool primitive_takes(struct value primitive, size_t count);

struct value call_primitive(struct value primitive,
                            const struct scope *arguments);

#endif
