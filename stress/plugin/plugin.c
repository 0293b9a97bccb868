#include "stress/plugin/plugin.h"

static void *statics[PLUGIN_USERS][PLUGIN_SLOTS];

/* glibc takes these from malloc at a thread's first use. The alignment keeps
   them off the addresses at which the sanitizers expect a header before them,
   as an older glibc wrote. */
static _Thread_local _Alignas(64) void *locals[PLUGIN_SLOTS];

static void **static_slots(unsigned user) { return statics[user]; }

static void **thread_slots(void) { return locals; }

const struct plugin plugin = {static_slots, thread_slots};
