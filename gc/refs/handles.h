/* Handles. They are collected objects in a list that hangs from one root, so
   they are traced concurrently like anything else. */
#ifndef ECRU_GC_REFS_HANDLES_H
#define ECRU_GC_REFS_HANDLES_H

#include "gc/mark/marking.h"
#include "gc/mark/roots.h"

struct handle {
  struct handle *next;
  struct handle *previous;
  void *object;
};

struct handles {
  struct lock lock; /* guards `first` and the links */
  struct handle *first;
  struct root root;
};

void handles_init(struct handles *handles, struct roots *roots);

/* The caller of these is a running mutator inside the library. */

/* `handle` is a new scanned object. */
void handles_add(struct handles *handles, struct marking *marking,
                 struct mutator *self, struct handle *handle, void *object);

/* Whether the object is a handle that has not been released. It walks the list
   from the newest. */
bool handles_include(struct handles *handles, const void *object);

/* False if the handle is not in the list. */
bool handles_remove(struct handles *handles, struct marking *marking,
                    struct mutator *self, struct handle *handle);

#endif
