/* A process ends with its last thread. Ecru's own must not keep it alive. */
#ifndef ECRU_MUTATOR_API_LAST_THREAD_H
#define ECRU_MUTATOR_API_LAST_THREAD_H

/* Has the exit of the calling thread noticed, if it is the first one. */
void last_thread_watch_first(void);

#endif
