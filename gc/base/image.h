/* Where the program keeps its variables: static data, stacks and thread-local
   storage. All that depends on ELF and on glibc's layout is here. */
#ifndef ECRU_GC_BASE_IMAGE_H
#define ECRU_GC_BASE_IMAGE_H

#include <stdbool.h>

#include "gc/base/conservative.h"

/* Calls fn(arg) while no shared object can be loaded or unloaded. A thread that
   is parked inside the loader holds its lock, so a flip takes the lock this way
   before it parks anyone. */
void image_call_frozen(void (*fn)(void *arg), void *arg);

/* Visits the writable static data of every loaded object, with its file
   name. */
typedef void image_visitor(void *context, struct range range, const char *name);
void image_visit_static_data(image_visitor *visit, void *context);

/* The calling thread's static thread-local storage, with its glibc descriptor,
   which holds its first 32 pthread keys. */
struct range image_thread_locals(void);

/* The calling thread's glibc descriptor. */
struct range image_thread_descriptor(void);

/* The calling thread's whole stack. False if memory ran out. */
bool image_stack(struct range *stack);

#endif
