/* Why an object is alive: a shortest path to it from the roots. */
#ifndef ECRU_GC_MARK_PATH_H
#define ECRU_GC_MARK_PATH_H

#include "gc/base/text.h"
#include "gc/mark/roots.h"
#include "gc/threads/mutator.h"

/* Describes a path to the object at `address`. Every mutator is on the list
   `held`, and nothing is sweeping. */
void path_describe(struct heap *heap, struct roots *roots,
                   const struct mutator *held, uintptr_t address,
                   struct text *text);

#endif
