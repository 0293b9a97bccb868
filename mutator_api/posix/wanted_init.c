/* This only shows, by being linked, that ecru_init is called: see init.h.

   It defines a dummy ecru_init, so that a call makes the linker take this file.
   The dummy is then discarded, because threads.c, earlier in the archive, has
   claimed its group. */
#include "mutator_api/posix/init.h"

IN_GROUP(INIT_GROUP, ".weak ecru_init\necru_init: nop");

void ecru_posix_wanted_init(void) {}
