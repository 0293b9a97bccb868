/* A library with thread-local variables, of a size that the build chooses. */
#ifndef SLOTS
#define SLOTS 4
#endif

static __thread void *slots[SLOTS];

void **plugin_last_slot(void) { return &slots[SLOTS - 1]; }
