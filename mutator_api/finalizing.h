/* The finalizer thread: a mutator like any other, started on first need. */
#ifndef ECRU_MUTATOR_API_FINALIZING_H
#define ECRU_MUTATOR_API_FINALIZING_H

/* Ends the thread, once the finalizer that it is in has returned. The caller
   does not hold the instance's lock. */
void finalizing_stop(void);

/* Starts it again, after a shutdown that was refused or after a fork. The
   caller holds the instance's lock. */
void finalizing_resume(void);

#endif
