/* The comparison of the whole heap with the shadow graph, between acts. */
#ifndef ECRU_STRESS_ORACLE_AUDIT_H
#define ECRU_STRESS_ORACLE_AUDIT_H

#include <stdint.h>

enum {
  /* Garbage must be gone when this many more cycles have ended: the one that is
     under way, and a whole one. */
  RECLAIM_CYCLES = 2,
  /* Roots are conservative, so this many stale words are forgiven in one audit,
     with all that they lead to. */
  STALE_WORDS = 4,
};

uint64_t cycles_completed(void);

/* Lets RECLAIM_CYCLES cycles end, or ecru_collect return if that comes first.
   Then all that the shadow graph reaches from the root places must be intact,
   and all else reclaimed. Only the calling thread may be using objects. */
void audit(void);

#endif
