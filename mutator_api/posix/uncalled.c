/* This only shows, by being linked, that the linker is lld: see init.h. */
void __wrap_ecru_posix_uncalled(void) {}
