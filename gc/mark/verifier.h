/* The verifier finds missing barriers. Before a flip it traces the heap again,
   with its own marks and its own stack, and checks every pointer in every
   reachable object:

   - the cell that it points to must be black, and
   - it must have been witnessed: passed to the barrier, or found in its slot
     when the marker scanned that.

   The second check finds a plain store even when its cell happened to survive.
   A stale word raises no alarm, because it is witnessed like any other. Of the
   roots, only frames below the top need a barrier.

   The marker runs as it does without a verifier, which reads each scanned cell
   for itself. The two need not see the same word: the slot's last value is
   either the one that was witnessed, or was stored later, with the barrier on.

   The inline barrier skips pointers to a thread's newest cells, and such a
   store cannot be told from a plain one. So half of the markings have that
   filter on, and need no witness for new cells. The others have it off.

   An object with no type may hold bytes or an integer that only look like a
   pointer, and these need no barrier. Such a word is "doubtful": it is
   reported, and its cell is kept. Any other that fails a check aborts the
   process. */
#ifndef ECRU_GC_MARK_VERIFIER_H
#define ECRU_GC_MARK_VERIFIER_H

#include "gc/mark/roots.h"
#include "gc/threads/mutator.h"

/* To a `strict` one no word is doubtful. NULL if memory ran out. */
struct verifier *verifier_create(struct heap *heap, bool strict);
void verifier_destroy(struct verifier *verifier);

/* Forgets the last cycle. The barrier is still off. */
void verifier_reset(struct verifier *verifier);

/* For this cycle, a cell that is black needs no witness. New cells may be ecru,
   so a witnessed word that leads to one of those is stale. */
void verifier_allow_plain_stores(struct verifier *verifier);

/* Any thread that may shade may call these four. */

/* For cells that have just been handed out during the marking. */
void verifier_note_new(struct verifier *verifier, struct range cells);

void verifier_witness(struct verifier *verifier, uintptr_t word);
void verifier_witness_range(struct verifier *verifier, struct range words);

/* `mask` is that of a typed cell, or 0 for every word. */
void verifier_witness_cell(struct verifier *verifier, struct range cell,
                           uint64_t mask);

typedef void verifier_keeper(void *context, uintptr_t word);

/* Traces from the roots and from the threads on the list `held`, when nothing
   is grey. Doubtful words that lead to ecru cells are passed to `keep`, which
   is to shade them. Returns false if there were any: the marking must then be
   finished, and checked again. */
bool verifier_check(struct verifier *verifier, struct roots *roots,
                    const struct mutator *held, verifier_keeper *keep,
                    void *context);

/* The same before a young cycle's sweep. If it has `traced`, no reachable cell
   may point to one that is still young. Either way this notes the words that
   point to no cell, so it is due when the nursery opens too. Returns false if a
   doubtful word leads to a young cell: all of those must then be promoted. */
bool verifier_check_young(struct verifier *verifier, struct roots *roots,
                          const struct mutator *held, bool traced);

/* Notes such words in a cell that the roots may not lead to just now. */
void verifier_note_stale(struct verifier *verifier, struct range words);

#endif
