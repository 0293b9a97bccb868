/* The flip handshake that ends a marking. */
#ifndef ECRU_GC_CYCLE_FLIP_H
#define ECRU_GC_CYCLE_FLIP_H

#include "gc/runtime/collector.h"

/* Returns whether the treads flipped. The caller is the driver. */
bool flip_try(struct collector *collector);

#endif
