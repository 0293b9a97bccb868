/* Its presence in a program is what counts: see init.h. It offers the linker an
   ecru_init, which threads.c, earlier in the archive, has cancelled. */
#include "mutator_api/posix/init.h"

IN_GROUP(INIT_GROUP, ".weak ecru_init\necru_init: nop");

void ecru_posix_wanted_init(void) {}
