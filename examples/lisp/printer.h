/* Turns values into text. */
#ifndef ECRU_EXAMPLES_LISP_PRINTER_H
#define ECRU_EXAMPLES_LISP_PRINTER_H

#include <stdio.h>

#include "examples/lisp/value.h"

void print(FILE *file, struct value value);

#endif
