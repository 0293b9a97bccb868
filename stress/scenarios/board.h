/* The board: a chain of old objects whose links hold the only pointers to their
   tokens. A marker takes a while to walk it, so a token that moves has a good
   chance of going from a link that is still ecru to one that is black. */
#ifndef ECRU_STRESS_SCENARIOS_BOARD_H
#define ECRU_STRESS_SCENARIOS_BOARD_H

#include "stress/oracle/place.h"

/* The board hangs from the last root place, and leaves the others free. */
enum { FREE_ROOT_PLACES = ROOT_PLACES - 1 };

/* For the main thread, before the first act. */
void board_build(void);

struct place board_place(void);

/* Swaps `moves` pairs of tokens. */
void board_shuffle(unsigned moves);

/* Takes an old token off the board, and leaves a new one. */
struct ref board_take(void);

/* A small object, which may hold the only pointer to another. */
struct ref token_new(void);
void token_check(struct ref token);

#endif
