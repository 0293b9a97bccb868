/* Toggle references: objects that a function of the program's declares to be
   held strongly or weakly. Every function here needs the allocation lock. */
#ifndef ECRU_MUTATOR_API_LIBGC_RUNTIMES_TOGGLE_TABLE_H
#define ECRU_MUTATOR_API_LIBGC_RUNTIMES_TOGGLE_TABLE_H

#include "mutator_api/libgc/export.h"

struct marking;

enum gc_result toggle_table_add(void *object, bool strong);

/* Just before a stop: asks the program about each, or else takes all to be
   strong. */
void toggle_table_ask(bool may_ask);

/* Two steps of mark termination: before links are cleared, and after. */
void toggle_table_keep_strong(struct marking *marking);
void toggle_table_forget_dead(struct marking *marking);

#endif
