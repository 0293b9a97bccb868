/* The threads of shared libraries. */
#ifndef ECRU_MUTATOR_API_POSIX_DYNAMIC_THREADS_H
#define ECRU_MUTATOR_API_POSIX_DYNAMIC_THREADS_H

/* A thread that starts before the program's ecru_init cannot attach, since the
   collector would then start without the program's settings. This attaches such
   a thread if the collector is running by now. */
void ecru_posix_attach_if_early(void);

#endif
