#include "tests/libgc/cases.h"

void *plugin_slots[BATCH];
