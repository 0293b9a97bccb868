/* Its presence in a program is what counts: see init.h. */
void __wrap_ecru_posix_uncalled(void) {}
