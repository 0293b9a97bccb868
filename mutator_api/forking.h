/* The fork handlers. */
#ifndef ECRU_MUTATOR_API_FORKING_H
#define ECRU_MUTATOR_API_FORKING_H

/* Starts the threads that a fork has left the child without. That waits for an
   allocation, since most children only exec. Called outside the library. */
void forking_recover(void);

#endif
