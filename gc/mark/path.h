/* Why an object is alive: a breadth-first search from the roots. */
#ifndef ECRU_GC_MARK_PATH_H
#define ECRU_GC_MARK_PATH_H

#include "gc/base/text.h"
#include "gc/mark/roots.h"
#include "gc/threads/mutator.h"

/* Names an allocated cell, as in "the 32-byte struct node 0x1000". */
void path_name_cell(struct text *text, const struct heap *heap,
                    struct range cell);

/* Describes a path to the object at `address`. Every mutator is on the list
   `held`, and nothing is sweeping. */
void path_describe(struct heap *heap, struct roots *roots,
                   const struct mutator *held, uintptr_t address,
                   struct text *text);

#endif
