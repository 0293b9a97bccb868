/* The program's calls that ask for cycles, disable them or watch them. */
#ifndef ECRU_MUTATOR_API_LIBGC_COLLECTION_H
#define ECRU_MUTATOR_API_LIBGC_COLLECTION_H

struct collector;

/* Suspends or resumes cycles to match GC_dont_gc. A program may assign to that
   variable directly, without GC_disable or GC_enable. */
void collection_follow_dont_gc(struct collector *collector);

/* Calls the program's start callback, if that is due on this thread. */
void collection_serve_start(void);

#endif
