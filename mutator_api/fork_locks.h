/* The locks that are held across a fork, so that the child's copy of the
   collector is whole. One thread at a time has them. */
#ifndef ECRU_MUTATOR_API_FORK_LOCKS_H
#define ECRU_MUTATOR_API_FORK_LOCKS_H

/* Before the fork, in this order. The caller of the first is blocked, or not
   attached. */
void fork_locks_take_outer(void);
void fork_locks_take_inner(void);

/* Does nothing if they were not taken. */
void fork_locks_release_in_parent(void);

/* The first takes them if the parent did not. Between the two,
   fork_resume_child releases the collector's own. */
void fork_locks_take_in_child(void);
void fork_locks_release_in_child(void);

#endif
