/* Taking a sample of an object for the heap profile. */
#ifndef ECRU_MUTATOR_API_SAMPLING_H
#define ECRU_MUTATOR_API_SAMPLING_H

#include "gc/threads/mutator.h"

/* For an object that samples_choose has chosen. `words` are those of
   cpu_call_with_registers_saved, and keep it alive. The caller is inside the
   library, which this leaves for a while. */
void sampling_take(struct mutator *self, uintptr_t *words, uintptr_t object);

/* For a large object that ecru_realloc has grown or made, which counts as new.
   The caller is attached, and outside the library. */
void sampling_note_growth(void *object);

#endif
