/* What a shutdown and a fork need to know of ecru_thread_create's threads. */
#ifndef ECRU_MUTATOR_API_LAUNCH_H
#define ECRU_MUTATOR_API_LAUNCH_H

struct collector;

/* The threads that have been created but are not attached yet. */
unsigned launch_starting(void);

/* In the child, where no thread is being created. */
void launch_after_fork(void);

/* Drops the results of the threads that were never joined. */
void launch_forget_results(struct collector *collector);

#endif
