/* The program's calls that ask for cycles, disable them or watch them. */
#ifndef ECRU_MUTATOR_API_LIBGC_COLLECTION_H
#define ECRU_MUTATOR_API_LIBGC_COLLECTION_H

struct collector;

/* Acts on GC_dont_gc, to which a program may have assigned. */
void collection_follow_dont_gc(struct collector *collector);

#endif
