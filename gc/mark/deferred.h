/* Objects whose pointers only the program can find, and only while its threads
   are stopped: such an object may stand for a stack that lies outside the heap.

   Their trace function defers them. Each stop that tries to end the marking
   then traces all that have been deferred so far, since no barrier and no
   written page tells of a change to them. What they lead to is marked like
   anything else, so a stop that finds much is given up, and marking goes on
   beside the program. Only a marking with no barrier may use this: with one,
   new cells are black, and would not be traced. */
#ifndef ECRU_GC_MARK_DEFERRED_H
#define ECRU_GC_MARK_DEFERRED_H

#include "gc/base/conservative.h"
#include "gc/os/address_table.h"
#include "gc/os/buffer.h"
#include "gc/os/sync.h"

struct deferred_object {
  uintptr_t start;
  uintptr_t detail; /* for the function */
  void (*trace)(struct deferred_object object, range_visitor *visit,
                void *context);
};

/* Zeroed, and with its lock set up, it is empty. */
struct deferred {
  struct lock lock; /* guards the rest; nothing is locked inside it */
  struct address_table known;
  struct buffer objects;
  size_t traced; /* how many of those, in this stop */
  bool failed;   /* one is missing, for lack of memory */
};

/* Any thread may call it. An object that is there already is left as it is. */
void deferred_add(struct deferred *deferred, struct deferred_object object);

/* The rest is the driver's. */

/* At the start of a marking, and when the collector is destroyed. */
void deferred_clear(struct deferred *deferred);

/* At the start of a stop. */
void deferred_rewind(struct deferred *deferred);

/* Traces those that this stop has not. Returns whether there were any. */
bool deferred_trace(struct deferred *deferred, range_visitor *visit,
                    void *context);

/* Whether an object could not be deferred. Nothing may then be freed. */
bool deferred_has_failed(struct deferred *deferred);

#endif
