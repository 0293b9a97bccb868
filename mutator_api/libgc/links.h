/* Disappearing links: words that are cleared when an object is unreachable. */
#ifndef ECRU_MUTATOR_API_LIBGC_LINKS_H
#define ECRU_MUTATOR_API_LIBGC_LINKS_H

struct heap;

/* Steps of the verdict: before finalizers revive objects, and after. The second
   also forgets the links of both kinds that lie in dead objects. */
void links_clear_short(struct heap *heap);
void links_clear_long(struct heap *heap);

#endif
