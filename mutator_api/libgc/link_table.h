/* Disappearing links: words that are cleared when an object is unreachable.
   Every function here needs the allocation lock. */
#ifndef ECRU_MUTATOR_API_LIBGC_LINK_TABLE_H
#define ECRU_MUTATOR_API_LIBGC_LINK_TABLE_H

#include "mutator_api/libgc/export.h"

struct heap;

enum link_kind { LINK_SHORT, LINK_LONG };

/* If the link is there already, it gets the new object, and the result is
   GC_DUPLICATE. */
enum gc_result link_table_add(enum link_kind kind, uintptr_t link,
                              const void *object);

enum gc_result link_table_move(enum link_kind kind, uintptr_t from,
                               uintptr_t to);

/* False if the link was not there. */
bool link_table_remove(enum link_kind kind, uintptr_t link);

/* Two steps of mark termination. Short links are cleared before objects are
   revived for their finalizers, and long links after. The second step also
   forgets the links of both kinds that lie inside dead objects. */
void link_table_clear_short(struct heap *heap);
void link_table_clear_long(struct heap *heap);

#endif
