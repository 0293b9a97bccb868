/* The type table. Each type has a tread of its own for every size class that it
   is allocated in, numbered after the heap's fixed treads. Programs hold those
   numbers, so the table outlives any heap. Entries are only ever added, and so
   are read without a lock. Callers that add entries exclude each other. */
#ifndef ECRU_GC_HEAP_TYPES_H
#define ECRU_GC_HEAP_TYPES_H

#include "gc/heap/layout.h"

/* The fixed treads: 2 * size class + kind. */
#define SMALL_TREADS (2 * SMALL_CLASSES)
#define TREADS (SMALL_TREADS + 2)

#define MOST_TREADS 32768

struct typed_tread {
  const struct layout *layout;
  uint64_t mask; /* from layout_mask; 0 if the cells need layout_step */
  unsigned size_class;
};

struct type_table {
  const struct ecru_type *pointer; /* the one type that is a pointer itself */
  struct layout *first;
  struct layout *last;
  unsigned next[2]; /* the next number for each kind, which is its low bit */
  struct typed_tread treads[MOST_TREADS];
};

/* NULL if memory ran out. */
struct type_table *types_create(const struct ecru_type *pointer);

/* Makes a layout for the type and for each that it is built from, and notes it
   in them. Returns 0, ENOMEM, or EINVAL after a line through log_line. */
int types_register(struct type_table *table, struct ecru_type *type);

/* The acquire pairs with the release in types_register. */
static inline struct layout *type_layout(const struct ecru_type *type) {
  return (struct layout *)__atomic_load_n(&type->abi_layout, __ATOMIC_ACQUIRE);
}

/* 0 if there is none yet. */
static inline unsigned types_find_tread(struct layout *layout,
                                        unsigned size_class) {
  return load_acquire(&layout->treads[size_class]);
}

/* Numbers a tread; 0 if the table is full. types_publish_tread must follow,
   once the heap has opened it. */
unsigned types_add_tread(struct type_table *table, struct layout *layout,
                         unsigned size_class);
void types_publish_tread(struct type_table *table, unsigned tread);

/* One more than the highest number of a tread. */
static inline unsigned types_tread_count(const struct type_table *table) {
  return (unsigned)max_u64(table->next[0], table->next[1]) - 1;
}

#endif
