/* The objects that the dynamic loader has loaded: the program and its shared
   libraries. Their writable static data is a root. */
#ifndef ECRU_GC_HOST_IMAGE_H
#define ECRU_GC_HOST_IMAGE_H

#include <link.h>

#include "gc/base/conservative.h"

/* Calls fn(arg) while no shared object can be loaded or unloaded. A thread that
   is parked inside the loader holds its lock, so a flip takes the lock this way
   before it parks anyone. */
void image_call_frozen(void (*fn)(void *arg), void *arg);

/* Visits the writable static data of every loaded object, with its file
   name. */
typedef void image_visitor(void *context, struct range range, const char *name);
void image_visit_static_data(image_visitor *visit, void *context);

/* As dl_iterate_phdr. */
typedef int image_object_visitor(struct dl_phdr_info *object, size_t size,
                                 void *data);
void image_for_each_object(image_object_visitor *visit, void *data);

/* From the start of the object's first segment to the end of its last. */
struct range image_extent(const struct dl_phdr_info *object);

/* The object's first program header of that type, or NULL. */
const ElfW(Phdr) *
    image_find_header(const struct dl_phdr_info *object, uint32_t type);

/* In the child of a fork, where a thread that is gone may have been inside the
   loader. */
void image_after_fork(void);

#endif
