/* What a shutdown and a fork need to know of ecru_thread_create's threads. */
#ifndef ECRU_MUTATOR_API_SPAWN_H
#define ECRU_MUTATOR_API_SPAWN_H

struct collector;

/* The threads that have been created but are not attached yet. */
unsigned spawn_starting(void);

/* In the child, where no thread is being created. */
void spawn_after_fork(void);

/* Drops the results of the threads that were never joined. */
void spawn_forget_results(struct collector *collector);

#endif
