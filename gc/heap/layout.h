/* A layout: a registered type, in the form in which the marker walks it to find
   an object's pointers. It is constant, except for `treads`, and is never
   freed. */
#ifndef ECRU_GC_HEAP_LAYOUT_H
#define ECRU_GC_HEAP_LAYOUT_H

#include "gc/base/conservative.h"
#include "gc/heap/size_class.h"

/* A trace function gets an object of up to this size in one step. */
#define TRACED_WHOLE 256

/* Elements of one layout, side by side. */
struct part {
  size_t offset;
  size_t size;
  const struct layout *element;
};

struct layout {
  size_t size;
  size_t alignment;
  bool is_pointer;
  bool has_pointers;
  bool needs_words; /* it has pointer fields, which must be aligned */
  unsigned depth;   /* of the layouts within it */
  bool traced;      /* it or one of its parts has a trace function */
  /* The longest stretch that a trace function must take from its start. */
  size_t traced_size;
  ecru_trace_fn *trace;
  void *context;
  struct part flexible; /* the size is one element's, or 0 */

  /* The type's tread for each size class, 0 until it is first needed. The
     release pairs with the acquire in types_find_tread. */
  _Atomic uint16_t treads[SMALL_CLASSES + 1];

  struct layout *next; /* in the type table */
  char name[64];       /* fit for a message */
  size_t part_count;
  struct part parts[]; /* those with pointers, in order of offset */
};

/* A walk over the possible pointers of `cell`: one object if the layout is
   flexible, else as many as fit. Those that a trace function reports are
   visited as a word that lies outside the cell. */
struct walk {
  const struct layout *layout;
  struct range cell;
  range_visitor *visit;
  void *context;
};

/* Goes from `from`, which is the cell's start or what the last step returned,
   to `to` or a little further. Returns where to go on, or the cell's end. */
uintptr_t layout_step(struct walk walk, uintptr_t from, uintptr_t to);

/* Visits at least the pointers that a write to `written` may have changed. */
void layout_visit(struct walk walk, struct range written);

/* A bit for each word that is a pointer, from the top bit down, in a cell of up
   to 64 words whose layout is not traced. */
uint64_t layout_mask(const struct layout *layout, size_t cell_size);

/* What a trace function calls. */
void layout_report(const struct ecru_trace *trace, uintptr_t pointer);
void layout_report_embedded(const struct ecru_trace *trace, size_t offset,
                            const struct layout *layout);

#endif
