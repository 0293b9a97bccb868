/* Attaching a new thread whose creator could not call Ecru. */
#ifndef ECRU_MUTATOR_API_POSIX_DYNAMIC_ATTACH_H
#define ECRU_MUTATOR_API_POSIX_DYNAMIC_ATTACH_H

#include <stdbool.h>

/* Attaches the calling thread. If the program calls ecru_init (`awaits_init`)
   and has not done so yet, or if attaching fails, the thread is marked as early
   instead. */
void ecru_posix_attach_new_thread(bool awaits_init);

/* Attaches an early thread if the collector is running by now. Such a thread
   could not attach before ecru_init, since the collector would then have
   started without the program's settings. */
void ecru_posix_attach_if_early(void);

#endif
