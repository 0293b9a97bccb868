/* The roots that belong to no thread: static data, added ranges, and the stacks
   of suspended fibers. */
#ifndef ECRU_GC_MARK_ROOTS_H
#define ECRU_GC_MARK_ROOTS_H

#include "gc/base/ring.h"
#include "gc/host/image.h"
#include "gc/os/address_table.h"
#include "gc/os/sync.h"
#include "gc/threads/fiber.h"

struct root {
  struct ring node;
  struct range range;
  const char *name; /* only if it is in `internal` */
};

struct roots {
  /* Guards the lists, and is held while added ranges are scanned: a range may
     be freed once it is removed, and a mutator cannot wait for a grace
     period. */
  struct lock lock;
  struct ring added;    /* by the program; allocated here */
  struct ring internal; /* by the library; their owners allocate them */
  struct ring excluded; /* in order of address; allocated here */
  struct ring fibers;   /* from malloc; freed here if they are left over */

  /* Added roots by their start, for quick removal. One is missing if another
     had the same start, or if memory ran out. */
  struct address_table index;

  /* Exclusions cut added ranges too, and not only static data. Set at the
   * start. */
  bool excludes_from_added;
};

void roots_init(struct roots *roots);
void roots_destroy(struct roots *roots);

/* root_new may wait for malloc, so it is separate from the functions that take
   the lock. roots_remove returns the root for the caller to free, or NULL. */
struct root *root_new(struct range range);
void roots_add(struct roots *roots, struct root *root);
void roots_exclude(struct roots *roots, struct root *root);
struct root *roots_remove(struct roots *roots, struct range range);

/* An added range that lies within `region` or, if `within` is false, that
   encloses it. Its start is 0 if there is none. */
struct range roots_find_added(struct roots *roots, struct range region,
                              bool within);

/* Takes out one exclusion for the caller to free, or returns NULL. */
struct root *roots_take_exclusion(struct roots *roots);

void roots_add_internal(struct roots *roots, struct root *root);
void roots_remove_internal(struct roots *roots, struct root *root);

void roots_add_fiber(struct roots *roots, struct fiber *fiber);
void roots_remove_fiber(struct roots *roots, struct fiber *fiber);
void roots_seal_fiber(struct roots *roots, struct fiber *fiber);

/* The name of each fiber's range. */
extern const char roots_fiber_name[];

/* These visit ranges, each with a name. First, the static data. */
void roots_visit_static(struct roots *roots, image_visitor *visit,
                        void *context);

/* The rest, for cycle `number` of its kind. Unless that is 0, this leaves out
   each sealed fiber that has not run since it was visited: by the same full
   cycle, or by any earlier young one. A young cycle that is undone passes its
   number on to the next. */
void roots_visit_listed(struct roots *roots, enum cycle_kind kind,
                        uint64_t number, image_visitor *visit, void *context);

/* Both, with every fiber. */
void roots_visit(struct roots *roots, image_visitor *visit, void *context);

#endif
