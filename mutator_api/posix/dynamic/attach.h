/* Attaching a new thread whose creator could not call Ecru. */
#ifndef ECRU_MUTATOR_API_POSIX_DYNAMIC_ATTACH_H
#define ECRU_MUTATOR_API_POSIX_DYNAMIC_ATTACH_H

#include <stdbool.h>

/* Attaches the calling thread, unless `awaits_init` is set and the collector
 * has not started. */
void ecru_posix_attach_new_thread(bool awaits_init);

/* A thread that starts before the program's ecru_init cannot attach, since the
   collector would then start without the program's settings. This attaches such
   a thread if the collector is running by now. */
void ecru_posix_attach_if_early(void);

#endif
