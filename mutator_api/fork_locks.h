/* The locks that are held across a fork, so that the child's copy of the
   collector is whole. One thread at a time has them. */
#ifndef ECRU_MUTATOR_API_FORK_LOCKS_H
#define ECRU_MUTATOR_API_FORK_LOCKS_H

void fork_locks_take(void);
void fork_locks_release_in_parent(void);

/* Calls mend() with the locks held. That releases the collector's own, and this
   the rest. */
void fork_locks_release_in_child(void (*mend)(void));

#endif
